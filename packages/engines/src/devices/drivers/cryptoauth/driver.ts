import type * as NodeHid from 'node-hid';
import type { EngineKey } from '#engines';
import { invalidArgument, whyNotLoaded } from '#system';
import { failed, keyNotFound, refused, unavailable } from '../../errors.js';
import { parseKeyName } from '../../key-name.js';
import { ecdsaSignatureDer, ecPublicKey } from '../der.js';
import { type Driver, requireOptional } from '../driver.js';
import { Chip, RANDOM_BYTES, Rejection } from './chip.js';
import { chipDigest, TURN_BYTES, type WithChip } from './digest.js';
import { Kit } from './kit.js';
import { KitLock } from './lock.js';
import { Glitch } from './packet.js';

const VENDOR_ID = 0x03eb;
const PRODUCT_ID = 0x2312;
const MAX_ATTEMPTS = 3;
const KEY_SLOTS = 16;
const P256 = Buffer.from('06082a8648ce3d030107', 'hex');
const P256_BYTES = 32;
/** What a chip gives for random bytes until its configuration is locked. */
const TEST_PATTERN = Buffer.alloc(RANDOM_BYTES, 'ffff0000', 'hex');
const UNLOCKED = 'its configuration is not locked, so it has no random numbers and no keys';

const nodeHid = () => requireOptional<typeof NodeHid>('node-hid');

/** Opens the kit only for the turn: Linux gives every reply to all who have it open. */
function takeTurn<Result>(path: string, work: (kit: Kit) => Result): Result {
  const port = new (nodeHid().HID)(path);
  const kit = new Kit(port);
  try {
    for (let attempt = 1; ; attempt++) {
      try {
        return work(kit);
      } catch (error) {
        if (!(error instanceof Glitch) || attempt === MAX_ATTEMPTS) throw error;
        kit.drain();
      }
    }
  } finally {
    port.close();
  }
}

function realRandom(chip: Chip): Buffer {
  const bytes = chip.random();
  if (bytes.equals(TEST_PATTERN)) throw failed(UNLOCKED);
  return bytes;
}

function loadKey(withChip: WithChip, is608: boolean, name: string): EngineKey {
  const slotText = parseKeyName(name).key.slot?.toString() ?? '';
  const slot = Number(slotText);
  if (!/^\d+$/.test(slotText) || slot >= KEY_SLOTS) {
    throw invalidArgument(`Name a slot from 0 to ${KEY_SLOTS - 1}, as in cryptoauth:slot=0`);
  }
  const useSlot = <Result>(work: (chip: Chip) => Result, onRejection: Error): Result => {
    try {
      return withChip(work);
    } catch (error) {
      throw error instanceof Rejection ? onRejection : error;
    }
  };
  const noKey = keyNotFound(`Slot ${slot} has no private key whose public key can be read`);
  const point = useSlot((chip) => chip.publicKey(slot), noKey);
  return {
    publicKey: ecPublicKey(P256, Buffer.concat([Uint8Array.of(4), point])),
    signDigest(digest) {
      // ECDSA reads the leftmost bits of a longer digest, and a shorter one as a number.
      const number = Buffer.alloc(P256_BYTES);
      number.set(digest.subarray(0, P256_BYTES), Math.max(0, P256_BYTES - digest.length));
      const sign = (chip: Chip) => {
        // Someone may have swapped the kit, or made a new key, since this one was loaded.
        if (!chip.publicKey(slot).equals(point)) throw failed(`slot ${slot} has another key now`);
        return chip.sign(slot, number, is608);
      };
      const cannotSign = refused(`The chip does not let slot ${slot} sign external messages`);
      return ecdsaSignatureDer(useSlot(sign, cannotSign));
    },
  };
}

function listKits(): NodeHid.Device[] {
  const hid = nodeHid();
  try {
    return hid.devices(VENDOR_ID, PRODUCT_ID);
  } catch (error) {
    throw unavailable(whyNotLoaded('node-hid', error));
  }
}

export const cryptoauthDriver: Driver = {
  find({ options }) {
    const found = listKits().flatMap(({ path, product, serialNumber: serial = '' }) => {
      if (!path || (options.serial ?? serial) !== serial) return [];
      const name = `${product ?? 'CryptoAuthentication kit'} ${serial}`.trim();
      return {
        address: `${path} ${serial}`,
        name,
        bus: `USB ${path}`,
        attributes: { serial, path },
      };
    });
    if (found.length > 0) return found;
    const wanted = options.serial === undefined ? '' : ` with the serial number ${options.serial}`;
    throw unavailable(`no kit${wanted} is on USB as 03eb:2312. Plug one in`);
  },

  open(settings, device, showProgress) {
    const path = device.attributes.path!;
    const lock = new KitLock(path, settings.busyTimeoutMs, showProgress);
    const withKit = <Result>(work: (kit: Kit) => Result) => lock.hold(() => takeTurn(path, work));
    const chipAt = (kit: Kit, address: string) => {
      kit.select(address);
      return new Chip(kit, showProgress);
    };

    const wanted = settings.options.chip?.toUpperCase();
    const { address, model } = withKit((kit) => {
      // A process that was killed may have left a reply on its way.
      kit.drain();
      for (const address of kit.listChips().filter((found) => (wanted ?? found) === found)) {
        const model = chipAt(kit, address).model();
        if (model) return { address, model };
      }
      throw unavailable('it has no ATECC508A or ATECC608. Check its switches and the setting chip');
    });
    const withChip: WithChip = (work) => withKit((kit) => work(chipAt(kit, address)));
    const is608 = model === 'ATECC608';
    const isLocked = !withChip((chip) => chip.random()).equals(TEST_PATTERN);

    return {
      id: settings.id,
      description: `${model} on ${device.name}`,
      traits: {
        slots: is608 ? Number.POSITIVE_INFINITY : 256,
        sliceBytes: TURN_BYTES,
        canCopy: true,
        note: isLocked ? undefined : `${UNLOCKED}. Provision it with Microchip's tools`,
      },
      ping: () => void withChip((chip) => chip.model()),
      digests: ['sha256'],
      createDigest: () => chipDigest(withChip, is608),
      ...(isLocked && {
        randomBytes(length) {
          const draws = { length: Math.ceil(length / RANDOM_BYTES) };
          return withChip((chip) =>
            Buffer.concat(
              Array.from(draws, () => realRandom(chip)),
              length,
            ),
          );
        },
        loadPrivateKey: (name) => loadKey(withChip, is608, name),
      }),
    };
  },
};
