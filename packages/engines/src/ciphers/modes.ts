// SP 800-38A
import type { CipherParams, EngineCipher } from '#engines';
import type { BlockMode } from './table.js';

/** Works in place, on an array of exactly one block that starts its own buffer. */
export interface BlockCipher {
  readonly blockBytes: number;
  encrypt(block: Uint8Array): void;
  decrypt(block: Uint8Array): void;
  wipe(): void;
}

interface ModeState {
  readonly cipher: BlockCipher;
  readonly encrypting: boolean;
  /** What one block hands on to the next. It starts as the IV. */
  readonly register: Uint8Array;
  readonly scratch: Uint8Array;
}

/** Transforms `data` in place. */
type Transform = (data: Uint8Array) => void;

function ecb({ cipher, encrypting, scratch }: ModeState): Transform {
  return (data) => {
    for (let at = 0; at < data.length; at += scratch.length) {
      for (let i = 0; i < scratch.length; i++) scratch[i] = data[at + i]!;
      if (encrypting) cipher.encrypt(scratch);
      else cipher.decrypt(scratch);
      data.set(scratch, at);
    }
  };
}

function cbc({ cipher, encrypting, register, scratch }: ModeState): Transform {
  const width = register.length;
  if (encrypting) {
    return (data) => {
      for (let at = 0; at < data.length; at += width) {
        for (let i = 0; i < width; i++) register[i]! ^= data[at + i]!;
        cipher.encrypt(register);
        data.set(register, at);
      }
    };
  }
  return (data) => {
    for (let at = 0; at < data.length; at += width) {
      for (let i = 0; i < width; i++) scratch[i] = data[at + i]!;
      cipher.decrypt(scratch);
      for (let i = 0; i < width; i++) {
        const plain = scratch[i]! ^ register[i]!;
        register[i] = data[at + i]!;
        data[at + i] = plain;
      }
    }
  };
}

function fillKeystream({ cipher, register, scratch }: ModeState): void {
  scratch.set(register);
  cipher.encrypt(scratch);
}

/** The modes that draw a whole block of keystream from the register, and differ in what follows. */
function keystream(state: ModeState, mode: 'ctr' | 'ofb' | 'cfb'): Transform {
  const { encrypting, register, scratch } = state;
  let used = scratch.length;
  return (data) => {
    for (let at = 0; at < data.length; at++, used++) {
      if (used === scratch.length) {
        fillKeystream(state);
        used = 0;
        if (mode === 'ofb') register.set(scratch);
        else if (mode === 'ctr') increment(register);
      }
      const input = data[at]!;
      data[at] = input ^ scratch[used]!;
      if (mode === 'cfb') register[used] = encrypting ? data[at]! : input;
    }
  };
}

function increment(counter: Uint8Array): void {
  for (let i = counter.length - 1, carry = 1; i >= 0; i--) {
    carry += counter[i]!;
    counter[i] = carry;
    carry >>= 8;
  }
}

/** CFB with a segment of one bit or one byte: a block is encrypted for each segment. */
function shortCfb(state: ModeState, bits: 1 | 8): Transform {
  const { encrypting, register, scratch } = state;
  const last = register.length - 1;
  return (data) => {
    for (let at = 0; at < data.length; at++) {
      for (let shift = 8 - bits; shift >= 0; shift -= bits) {
        fillKeystream(state);
        const input = data[at]!;
        data[at] = input ^ ((scratch[0]! >> (8 - bits)) << shift);
        const segment = ((encrypting ? data[at]! : input) >> shift) & ((1 << bits) - 1);
        for (let i = 0; i < last; i++) {
          register[i] = (register[i]! << bits) | (register[i + 1]! >> (8 - bits));
        }
        register[last] = (register[last]! << bits) | segment;
      }
    }
  };
}

const MODES: Record<BlockMode, (state: ModeState) => Transform> = {
  ecb,
  cbc,
  ctr: (state) => keystream(state, 'ctr'),
  ofb: (state) => keystream(state, 'ofb'),
  cfb: (state) => keystream(state, 'cfb'),
  cfb1: (state) => shortCfb(state, 1),
  cfb8: (state) => shortCfb(state, 8),
};

export function runInMode(
  cipher: BlockCipher,
  mode: BlockMode,
  { direction, iv }: CipherParams,
): EngineCipher {
  const register = new Uint8Array(iv);
  const scratch = new Uint8Array(cipher.blockBytes);
  const transform = MODES[mode]({ cipher, encrypting: direction === 'encrypt', register, scratch });
  return {
    update(data) {
      const output = new Uint8Array(data);
      transform(output);
      return output;
    },
    final: () => ({ output: new Uint8Array(0) }),
    dispose() {
      cipher.wipe();
      register.fill(0);
      scratch.fill(0);
    },
  };
}
