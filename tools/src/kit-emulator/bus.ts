// The emulated USB bus is a folder, so that a test and several processes share it. A file `hidrawN`
// is a kit that is plugged in. `hidrawN.fault` is what goes wrong next, `hidrawN.log` its traffic.
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { ChipSpec } from './chip.js';

export interface KitSpec extends ChipSpec {
  readonly serial: string;
}

export interface Fault {
  readonly kind:
    | 'bad-crc'
    | 'damaged-command'
    | 'short-report'
    | 'lost-reply'
    | 'late-reply'
    | 'watchdog-sleep'
    | 'unnoticed-sleep'
    | 'watchdog-near'
    | 'self-test'
    | 'wrong-answer'
    | 'unplug'
    | 'hang'
    | 'crash';
  /** Only commands whose packet, in hex from its opcode on, starts so. */
  readonly on?: string;
  /** How many such commands go well first. */
  readonly after?: number;
  /** How many go wrong. The default is 1. */
  readonly times?: number;
}

export const BUS_VARIABLE = 'DIGESTD_EMULATED_KITS';

function writeJson(path: string, value: object): void {
  writeFileSync(`${path}.new`, JSON.stringify(value));
  renameSync(`${path}.new`, path);
}

/** The fault that strikes this command, if any. */
export function takeFault(path: string, packet: Buffer): Fault['kind'] | undefined {
  const file = `${path}.fault`;
  if (!existsSync(file)) return undefined;
  const { kind, on = '', after = 0, times = 1 }: Fault = JSON.parse(readFileSync(file, 'utf8'));
  if (!packet.toString('hex', 1).startsWith(on)) return undefined;
  if (after > 0) writeJson(file, { kind, on, after: after - 1, times });
  else if (times > 1) writeJson(file, { kind, on, times: times - 1 });
  else rmSync(file);
  return after > 0 ? undefined : kind;
}

/** The environment in which digestd finds the kits in `folder`, in place of USB. */
export function emulatorEnv(folder: string): Record<string, string> {
  const preload = new URL('kit-emulator.entry.js', import.meta.url);
  return { [BUS_VARIABLE]: folder, NODE_OPTIONS: `--import=${preload}` };
}

export function plugKit(folder: string, number: number, choices: Partial<KitSpec> = {}) {
  const path = join(folder, `hidraw${number}`);
  const { serial = `KIT${number}`, model = 'ATECC608', isLocked = true } = choices;
  const key = choices.key ?? createHash('sha256').update(serial).digest('hex');
  writeJson(path, { serial, model, isLocked, key });
  return {
    path,
    key,
    unplug: () => rmSync(path),
    cause: (fault: Fault) => writeJson(`${path}.fault`, fault),
    mend: () => rmSync(`${path}.fault`, { force: true }),
    isFaultPending: () => existsSync(`${path}.fault`),
    /** Each line that it got, between `open PID` and `close PID`. */
    log: () => (existsSync(`${path}.log`) ? readFileSync(`${path}.log`, 'utf8').split('\n') : []),
  };
}
