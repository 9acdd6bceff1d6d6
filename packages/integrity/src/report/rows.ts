import { changesText } from '../baseline/describe.js';
import type { FileDescription, Finding } from '../baseline/types.js';
import type { Detail, Row } from './page/data.js';
import { counted, timeText, visibleName } from './wording.js';

function properties(file: FileDescription | undefined): Map<string, string> {
  const { size, mtime, mode, uid, gid, target, digests } = file ?? {};
  const all = {
    Size: size !== undefined && counted(size, 'byte'),
    Modified: mtime && timeText(mtime),
    Mode: mode,
    Owner: uid !== undefined && `${uid}:${gid}`,
    'Link to': target && visibleName(target),
    ...digests,
  };
  return new Map(Object.entries(all).filter((entry): entry is [string, string] => !!entry[1]));
}

function details({ expected, actual }: Finding): Detail[] {
  const [recorded, found] = [properties(expected), properties(actual)];
  const labels = new Set([...recorded.keys(), ...found.keys()]);
  return [...labels].map((label) => [label, recorded.get(label) ?? '', found.get(label) ?? '']);
}

export function rowOf(finding: Finding, withDetails: boolean): Row {
  const { path, from, unmounted, error, accepted, held } = finding;
  const remarks = [
    from && `was ${visibleName(from)}`,
    changesText(finding, visibleName),
    unmounted && 'its disk is not mounted',
    error,
    accepted && 'accepted into the baseline',
    held && `not accepted: ${held}`,
  ];
  const remark = remarks.filter(Boolean).join('; ');
  if (withDetails) return [visibleName(path), remark, details(finding)];
  return remark ? [visibleName(path), remark] : [visibleName(path)];
}
