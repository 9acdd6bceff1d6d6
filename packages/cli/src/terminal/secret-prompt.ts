import { openSync, writeSync } from 'node:fs';
import { nodeTty } from '#system';
import { beforeInterrupt, dieBy } from './signals.js';

const CTRL_C = '\x03';
const CTRL_D = '\x04';
const CTRL_U = '\x15';

/** Asks on the terminal itself, with no echo. Gives nothing if there is none, or at Ctrl-D. */
export async function askSecret(prompt: string): Promise<string | undefined> {
  let fd: number;
  try {
    fd = openSync('/dev/tty', 'r+');
  } catch {
    return undefined;
  }
  const terminal = new (nodeTty().ReadStream)(fd);
  const cancel = beforeInterrupt(() => terminal.destroyed || terminal.setRawMode(false));
  terminal.setRawMode(true).setEncoding('utf8');
  writeSync(fd, prompt);
  const typed: string[] = [];
  const lastKey = await new Promise<string>((resolve) => {
    const giveUp = () => resolve(CTRL_D);
    terminal.on('end', giveUp).on('error', giveUp);
    terminal.on('data', (keys: string) => {
      for (const key of keys) {
        if (['\r', '\n', CTRL_C, CTRL_D].includes(key)) {
          terminal.pause();
          return resolve(key);
        }
        if (key === '\x7f' || key === '\b') typed.pop();
        else if (key === CTRL_U) typed.length = 0;
        else typed.push(key);
      }
    });
  });
  if (!terminal.destroyed) {
    terminal.setRawMode(false);
    writeSync(fd, '\n');
    terminal.destroy();
  }
  cancel();
  if (lastKey === CTRL_C) dieBy('SIGINT');
  return lastKey === CTRL_C || lastKey === CTRL_D ? undefined : typed.join('');
}
