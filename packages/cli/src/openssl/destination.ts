import { quoteName } from '#integrity/names';
import { isOutputRefusal, type Output, type OutputUse } from '#integrity/output';
import { EXIT_FAILED, EXIT_OK, type OptionSpecs } from '../command.js';
import { withOutputFile } from '../terminal/output-file.js';
import { stdout, warn } from '../terminal/streams.js';
import { parseOpensslArgs } from './args.js';

/** For OpenSSL, an absent path and `-` both mean a standard stream. */
export function namesFile(path: Buffer | undefined): path is Buffer {
  return path !== undefined && path.toString() !== '-';
}

/** As in OpenSSL, the last of `-in a -in b` wins, but the user must not think that `a` was read. */
export function warnOfDroppedFiles(args: readonly Buffer[], specs: OptionSpecs): void {
  for (const [name, spec] of Object.entries(specs).filter(([, { value }]) => value === 'FILE')) {
    const { flags } = parseOpensslArgs(args, { ...specs, [name]: { ...spec, repeatable: true } });
    const paths = (flags[name] ?? []) as unknown as Buffer[];
    for (const path of paths.filter((each) => !each.equals(paths.at(-1)!)))
      warn(`-${name} ${quoteName(path)} is ignored, because only the last -${name} counts`);
  }
}

/** Gives the exit status. If `write` throws, or fails with no result, `-out` is left as it was. */
export async function withDestination(
  path: Buffer | undefined,
  use: OutputUse,
  write: (output: Output) => Promise<number>,
): Promise<number> {
  if (!namesFile(path)) return write(stdout);
  try {
    return await withOutputFile(
      path,
      async (file) => {
        const status = await write(file);
        if (status !== EXIT_OK && file.isEmpty) file.discard();
        return status;
      },
      use,
    );
  } catch (error) {
    if (!isOutputRefusal(error)) throw error;
    warn(error.message);
    return EXIT_FAILED;
  }
}
