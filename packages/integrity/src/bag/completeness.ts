// Section 3 of RFC 8493: whether the tag files and the bag's contents name the same files.
import { type ByteString, quoteBytes } from '#integrity/names';
import type { Bag } from './declaration.js';
import { FETCH, isPayload } from './format.js';
import { ListedPaths } from './listed-paths.js';
import type { Manifest } from './manifest.js';
import { portabilityCheck } from './portability.js';
import { readTagFile } from './tag-file.js';

const FETCH_ENTRY = /^[A-Za-z][A-Za-z0-9+.-]*:[^ \t]+[ \t]+(?:\d+|-)[ \t]+([^ \t].*)$/;

function namesOf(manifests: readonly Manifest[]): string {
  return manifests.map(({ name }) => quoteBytes(name)).join(', ');
}

/** What is wrong if only some manifests list a payload file. Before 1.0, one was enough. */
function whyUnlisted(
  bag: Bag,
  manifests: readonly Manifest[],
  lists: (manifest: Manifest) => boolean,
): string | undefined {
  const lacking = manifests.filter((each) => each.isWhole && !lists(each));
  if (lacking.length === 0 || (bag.isDraft && lacking.length < manifests.length)) return undefined;
  return `not in ${namesOf(lacking)}`;
}

/** Gives the paths that are still to be fetched. No URL is ever opened. */
async function readFetchList(bag: Bag, manifests: readonly Manifest[]): Promise<Set<ByteString>> {
  const unfetched = new Set<ByteString>();
  if (bag.contents.numberOf(FETCH) === undefined) return unfetched;
  const paths = new ListedPaths(bag, FETCH);
  await readTagFile(bag, FETCH, (text, line) => {
    const written = FETCH_ENTRY.exec(text)?.[1];
    if (!written) return 'expected a URL, a size or "-", and a path';
    const listed = paths.find(written, line);
    if (!listed) return undefined;
    if (!isPayload(listed.path)) return `${quoteBytes(listed.path)} is not under data/`;
    if (listed.number === undefined) unfetched.add(listed.path);
    const fault = whyUnlisted(bag, manifests, (each) => each.lists(listed));
    return fault && `${quoteBytes(listed.path)} is ${fault}`;
  });
  return unfetched;
}

function reportMissing(bag: Bag, manifests: readonly Manifest[], unfetched: Set<ByteString>): void {
  for (const path of new Set(manifests.flatMap(({ absent }) => [...absent]))) {
    if (bag.contents.isRefused(path)) continue;
    if (bag.contents.isInClosedFolder(path)) {
      bag.findings.add('unreadable', path, 'its folder cannot be read');
      continue;
    }
    const message = unfetched.has(path)
      ? 'still to be fetched: fetch.txt says from where'
      : `listed in ${namesOf(manifests.filter(({ absent }) => absent.has(path)))}`;
    bag.findings.add('missing', path, message);
  }
}

export async function checkCompleteness(bag: Bag, manifests: readonly Manifest[]): Promise<void> {
  const { contents, findings } = bag;
  const payloadManifests = manifests.filter((each) => !each.isTagManifest);
  reportMissing(bag, manifests, await readFetchList(bag, payloadManifests));
  const checkPortability = portabilityCheck(findings);
  contents.paths.forEach((path, number) => {
    if (!isPayload(path)) return;
    const fault = whyUnlisted(bag, payloadManifests, (each) => each.has(number));
    if (fault) findings.add('unlisted', path, fault);
    else checkPortability(path);
  });
  for (const { name } of payloadManifests) {
    const number = contents.numberOf(name)!;
    const lacking = manifests.filter(
      (each) => each.isTagManifest && each.isWhole && !each.has(number),
    );
    if (lacking.length === 0) continue;
    findings.add(bag.isDraft ? 'warning' : 'unlisted', name, `not in ${namesOf(lacking)}`);
  }
}
