import { loadSqlite } from '#integrity/baseline';
import { messageOf, missingPackage, optional } from '#system';

function loadHid(): void {
  const hid = optional<{ getHidapiVersion(): string }>('node-hid');
  try {
    // Its compiled part loads only now.
    hid.getHidapiVersion();
  } catch (error) {
    throw missingPackage('node-hid', error);
  }
}

const PARTS = [
  { id: 'sqlite', serves: 'baselines, duplicates, merge, the queue', load: loadSqlite },
  { id: 'queue', serves: '--queue, worker', load: () => [optional('bullmq'), optional('ioredis')] },
  { id: 's3', serves: 'compare with a bucket', load: () => optional('@aws-sdk/client-s3') },
  { id: 'pkcs11', serves: 'PKCS#11 tokens', load: () => optional('pkcs11js') },
  { id: 'usb', serves: 'CryptoAuthentication kits', load: loadHid },
];

export interface PartFindings {
  readonly id: string;
  readonly serves: string;
  /** Why it does not load, and the remedy. */
  readonly problem?: string;
}

/** Loads each part that an installation can lack. */
export function examineParts(): PartFindings[] {
  return PARTS.map(({ load, ...part }) => {
    try {
      load();
      return part;
    } catch (error) {
      return { ...part, problem: messageOf(error) };
    }
  });
}
