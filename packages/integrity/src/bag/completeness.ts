// Section 3 of RFC 8493: whether the tag files and the bag's contents name the same files.
import { quoteBytes } from '#integrity/names';
import type { Bag } from './declaration.js';
import { portabilityCheck } from './findings.js';
import { FETCH, isPayload } from './format.js';
import { ListedPaths, type Manifest } from './manifest.js';
import { NumberSet } from './name-table.js';
import { readTagFile } from './tag-file.js';

const FETCH_ENTRY = /^[A-Za-z][A-Za-z0-9+.-]*:[^ \t]+[ \t]+(?:\d+|-)[ \t]+([^ \t].*)$/;

function namesOf(manifests: readonly Manifest[]): string {
  return manifests.map(({ name }) => quoteBytes(name)).join(', ');
}

/** What is wrong if only some manifests list a payload file. Before 1.0, one was enough. */
function whyUnlisted(bag: Bag, manifests: readonly Manifest[], number: number): string | undefined {
  const lacking = manifests.filter((each) => each.isWhole && !each.has(number));
  if (lacking.length === 0 || (bag.isDraft && lacking.length < manifests.length)) return undefined;
  return `not in ${namesOf(lacking)}`;
}

/** Gives the files that it says where to fetch. No URL is ever opened. */
async function readFetchList(bag: Bag, manifests: readonly Manifest[]): Promise<NumberSet> {
  const fetchable = new NumberSet();
  if (bag.contents.numberOf(FETCH) === undefined) return fetchable;
  const paths = new ListedPaths(bag, FETCH);
  await readTagFile(bag, FETCH, (text, line) => {
    const written = FETCH_ENTRY.exec(text)?.[1];
    if (!written) return 'expected a URL, a size or "-", and a path';
    const listed = paths.find(written, line);
    if (!listed) return undefined;
    if (!isPayload(listed.path)) return `${quoteBytes(listed.path)} is not under data/`;
    fetchable.add(listed.number);
    const fault = whyUnlisted(bag, manifests, listed.number);
    return fault && `${quoteBytes(listed.path)} is ${fault}`;
  });
  return fetchable;
}

function reportMissing(bag: Bag, manifests: readonly Manifest[], fetchable: NumberSet): void {
  const { contents } = bag;
  for (let number = contents.files; number < contents.paths.size; number++) {
    const path = contents.paths.at(number);
    const listing = manifests.filter((each) => each.has(number));
    if (listing.length === 0 || contents.isRefused(path)) continue;
    if (contents.isInClosedFolder(path)) {
      bag.findings.add('unreadable', path, 'its folder cannot be read');
      continue;
    }
    const message = fetchable.has(number)
      ? 'still to be fetched: fetch.txt says from where'
      : `listed in ${namesOf(listing)}`;
    bag.findings.add('missing', path, message);
  }
}

export async function checkCompleteness(bag: Bag, manifests: readonly Manifest[]): Promise<void> {
  const { contents, findings } = bag;
  const payloadManifests = manifests.filter((each) => !each.isTagManifest);
  reportMissing(bag, manifests, await readFetchList(bag, payloadManifests));
  const checkPortability = portabilityCheck((number) => contents.paths.at(number), findings);
  for (let number = 0; number < contents.files; number++) {
    const path = contents.paths.at(number);
    if (!isPayload(path)) continue;
    const fault = whyUnlisted(bag, payloadManifests, number);
    if (fault) findings.add('unlisted', path, fault);
    else checkPortability(number);
  }
  for (const { name } of payloadManifests) {
    const number = contents.numberOf(name)!;
    const lacking = manifests.filter(
      (each) => each.isTagManifest && each.isWhole && !each.has(number),
    );
    if (lacking.length === 0) continue;
    findings.add(bag.isDraft ? 'warning' : 'unlisted', name, `not in ${namesOf(lacking)}`);
  }
}
