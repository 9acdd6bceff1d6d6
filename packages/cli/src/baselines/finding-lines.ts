// Findings as lines for people: many with one cause make one line.
import { changesText, type Finding } from '#integrity/baseline';
import { quoteBytes, quoteName } from '#integrity/names';
import { type ByteString, toBuffer, toByteString } from '#system';
import { counted, statusLine } from './wording.js';

/** Up to this many files that moved together are worth a line each. */
const MAX_LISTED_MOVES = 3;
const MAX_OPEN_GROUPS = 1000;

/** A baseline's, or a comparison's. */
export type AnyFinding = Omit<Finding, 'status'> & { readonly status: string };

export interface Grouping {
  readonly unmountedDisks: boolean;
  readonly movedFolders: boolean;
}

interface Group {
  /** With a final `/`, or empty for the root. */
  readonly folder: ByteString;
  /** Of a moved folder. */
  readonly from?: ByteString;
  readonly firstFindings: AnyFinding[];
  count: number;
}

function outcomeOf({ accepted, acceptable, held }: AnyFinding): string | undefined {
  if (acceptable) return 'would be accepted';
  return accepted ? 'accepted' : held && `not accepted: ${held}`;
}

function findingLine(finding: AnyFinding): string {
  const { status, path, from, unmounted, error, log } = finding;
  return statusLine(status, path, [
    from && `from ${quoteName(from)}`,
    changesText(finding, quoteName),
    error,
    log,
    unmounted && !finding.held && 'its disk is not mounted',
    outcomeOf(finding),
  ]);
}

/** The two folders whose renaming takes `from` to `path`. Undefined if the file's own name changed. */
function movedFolder(path: Buffer, from: Buffer): Pick<Group, 'folder' | 'from'> | undefined {
  const [now, before] = [path, from].map((each) => toByteString(each).split('/')) as [
    string[],
    string[],
  ];
  if (now.pop() !== before.pop()) return undefined;
  while (Math.min(now.length, before.length) > 1 && now.at(-1) === before.at(-1)) {
    now.pop();
    before.pop();
  }
  const folderOf = (names: string[]) => names.map((name) => `${name}/`).join('');
  return { folder: folderOf(now), from: folderOf(before) };
}

function groupLines({ folder, from, firstFindings, count }: Group): string[] {
  const first = firstFindings[0]!;
  const line = (details: unknown[]) => [
    statusLine(first.status, toBuffer(folder || './'), details),
  ];
  const files = counted(count, 'file');
  if (from === undefined) {
    const isNamed = first.held?.includes('mount point');
    return line([files, !isNamed && 'the disk is not mounted', outcomeOf(first)]);
  }
  if (count <= MAX_LISTED_MOVES) return firstFindings.map(findingLine);
  return line([`${files} from ${quoteBytes(from || './')}`, outcomeOf(first)]);
}

/** Takes findings in the order of their paths. A group's line comes when its folder has ended. */
export class FindingLines {
  readonly #grouping: Grouping;
  readonly #print: (line: string) => void;
  readonly #open = new Map<string, Group>();

  constructor(grouping: Grouping, print: (line: string) => void) {
    this.#grouping = grouping;
    this.#print = print;
  }

  add(finding: AnyFinding): void {
    if (this.#open.size >= MAX_OPEN_GROUPS) this.end();
    else if (this.#open.size > 0) this.#closeOutside(toByteString(finding.path));
    const place = this.#placeOf(finding);
    if (!place) {
      this.#print(findingLine(finding));
      return;
    }
    const name = [place.folder, place.from, finding.status, outcomeOf(finding)].join('\0');
    const group = this.#open.get(name) ?? { ...place, firstFindings: [], count: 0 };
    this.#open.set(name, group);
    if (++group.count <= MAX_LISTED_MOVES) group.firstFindings.push(finding);
  }

  end(): void {
    this.#closeOutside(undefined);
  }

  #placeOf({
    status,
    path,
    from,
    changes,
    unmounted,
  }: AnyFinding): Pick<Group, 'folder' | 'from'> | undefined {
    if (unmounted && this.#grouping.unmountedDisks) {
      return { folder: unmounted.length > 0 ? `${toByteString(unmounted)}/` : '' };
    }
    const isPlainMove = status === 'moved' && !changes;
    return isPlainMove && this.#grouping.movedFolders ? movedFolder(path, from!) : undefined;
  }

  #closeOutside(path: ByteString | undefined): void {
    for (const [name, group] of this.#open) {
      if (path?.startsWith(group.folder)) continue;
      this.#open.delete(name);
      for (const line of groupLines(group)) this.#print(line);
    }
  }
}
