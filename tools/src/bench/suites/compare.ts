import { mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import {
  type Contender,
  command,
  corpus,
  defineSuite,
  digestdArgv,
  emptyFiles,
  growth,
  growthCounts,
  type Row,
  race,
  runProgram,
  versus,
  warm,
} from '#tools/bench';

/** Each contender exits with 0 only if it finds the two sides equal. */
function ourCompare(reference: string, other: string): Contender {
  return command('digestd compare', digestdArgv('compare', reference, other));
}

function script(name: string, text: string, ...args: string[]): Contender {
  return command(name, ['sh', '-ec', text, 'sh', ...args]);
}

function foldersRow(name: 'media' | 'small', atLeast: number): Row {
  return {
    id: name,
    needs: ['rclone'],
    async run(bench) {
      const { folder } = await corpus(bench, name);
      const copy = join(bench.scratch, 'copy');
      await runProgram(['cp', '-a', '--reflink=never', folder, copy]);
      await runProgram(['sync', '--file-system', copy]);
      const rclone = command('rclone check', ['rclone', 'check', '--config=', folder, copy]);
      const { ours, peer } = await race(bench, {
        ours: [ourCompare(folder, copy)],
        peers: [rclone],
        // rclone drops what it has read from the page cache.
        prepare: () => Promise.all([folder, copy].map(warm)),
      });
      return versus(`${name}, \`compare\` of two folders`, ours[0]!, peer, { atLeast });
    },
  };
}

const tarRow: Row = {
  id: 'tar',
  needs: ['tar', 'sha256sum'],
  async run(bench) {
    const { folder } = await corpus(bench, 'media');
    const [database, list, tar, unpacked] = ['media.db', 'SHA256SUMS', 'media.tar', 'unpacked'].map(
      (name) => join(bench.scratch, name),
    ) as [string, string, string, string];
    await runProgram(digestdArgv('baseline', folder, '--db', database));
    await runProgram(digestdArgv('export', folder, '--db', database, '-o', list));
    await runProgram(['tar', '-cf', tar, '-C', folder, '.']);
    await runProgram(['sync', tar]);
    const steps = 'cd "$1"; tar -xf "$2"; sha256sum --quiet -c "$3"';
    const { ours, peer } = await race(bench, {
      ours: [ourCompare(database, tar)],
      peers: [script('tar -x, sha256sum -c', steps, unpacked, tar, list)],
      prepare() {
        rmSync(unpacked, { recursive: true, force: true });
        mkdirSync(unpacked);
      },
    });
    return versus('media, `compare` of a baseline and a tar', ours[0]!, peer, { atLeast: 2 });
  },
};

// The copy leaves the cache, as in `digestd copy`. The source stays there, which favours rsync.
const RSYNC_STEPS = `rsync -a "$1/" "$2"; sync --file-system "$2"
find "$2" -type f -exec python3 -c 'import os, sys
for path in sys.argv[1:]:
  with open(path) as file: os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)' {} +
test -z "$(rsync -anci "$1/" "$2")"`;

const copyRow: Row = {
  id: 'copy',
  needs: ['rsync', 'python3'],
  async run(bench) {
    const { folder } = await corpus(bench, 'media');
    const copy = join(bench.scratch, 'copy');
    const { ours, peer } = await race(bench, {
      ours: [command('digestd copy', digestdArgv('copy', folder, copy))],
      peers: [script('rsync -a, sync, rsync -anc', RSYNC_STEPS, folder, copy)],
      async prepare() {
        rmSync(copy, { recursive: true, force: true });
        await runProgram(['sync', '--file-system', bench.scratch]);
      },
    });
    return versus('media, `copy`', ours[0]!, peer, { atLeast: 1.5 });
  },
};

const millionRow: Row = {
  id: 'million',
  run(bench) {
    const [small, large] = growthCounts(bench).map((count) => {
      const side = (name: string) => emptyFiles(join(bench.scratch, name + count), 'nested', count);
      return ourCompare(side('a'), side('b'));
    });
    return growth(bench, '`compare` of two folders', small!, large!);
  },
};

export default defineSuite({
  title: 'Comparing and copying',
  rows: [foldersRow('media', 2), foldersRow('small', 4), tarRow, copyRow, millionRow],
});
