// Plain descriptors: `process.stdout` is slow to load, and queues without limit for a slow pipe.
import { isTerminal, Output, writeFully } from '#integrity/output';
import { loadAddon, realPath, systemCodeOf, toBuffer, toPath } from '#system';

const ERASE_LINE = '\r\x1b[K';

export { isTerminal };

let hasStatusLine = false;

export function writeStderr(text: string): void {
  const erase = hasStatusLine ? ERASE_LINE : '';
  hasStatusLine = false;
  try {
    writeFully(2, Buffer.from(erase + text));
  } catch {
    // There is nowhere left to say so, and the exit status still tells the outcome.
  }
}

/** Shows a line on stderr that any later output replaces. An empty one only erases the last. */
export function showStatusLine(text: string): void {
  writeStderr(text);
  hasStatusLine = text !== '';
}

class StandardOutput extends Output {
  /** Whether a write found that the pipe's reader has gone. */
  isClosed = false;

  override write(data: string | Uint8Array): void {
    super.write(data);
    if (this.isTerminal) this.flush();
  }

  protected override send(bytes: Uint8Array): void {
    if (hasStatusLine && this.isTerminal) showStatusLine('');
    super.send(bytes);
  }

  protected override failure(cause: unknown): Error {
    this.isClosed = systemCodeOf(cause) === 'EPIPE';
    return super.failure(cause);
  }
}

/** Flushed when the command ends, before each warning, and after each write to a terminal. */
export const stdout = new StandardOutput(1, 'standard output');

/** The path of the file that standard output goes to, if it has one, for a walk to leave out. */
export function stdoutPaths(): Buffer[] {
  try {
    const path = loadAddon()?.pathOfDescriptor?.(1);
    return [toBuffer(path ? toPath(path) : realPath('/dev/stdout'))];
  } catch {
    return [];
  }
}

/** `digestd`, or the name of the link through which it was called. */
export const programName =
  /(?<=\/)(md5|sha(1|224|256|384|512)|b2|b3)sum$/.exec(process.argv[1] ?? '')?.[0] ?? 'digestd';

/** Prints `digestd: message` on stderr, after all the results so far. Quote names in it. */
export function warn(message: string): void {
  stdout.flush();
  writeStderr(`${programName}: ${message}\n`);
}
