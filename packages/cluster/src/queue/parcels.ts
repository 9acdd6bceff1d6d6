import { statRegular } from '#cluster/shard';
import { realPath } from '#integrity/baseline';
import type { FileRequest, FileStat } from '#sdk';
import { type ByteString, toByteString } from '#system';
import { MAX_BATCH_FILES, MAX_BATCH_FOLDERS } from './protocol.js';

// Small, so that the workers end together. One that needs more to fill its lanes takes several.
const MAX_BATCH_BYTES = 16 << 20;

/** A regular file under the base, by a path with no link in it. */
export interface Place {
  readonly key: ByteString;
  readonly stat: FileStat;
}

/** Requests that follow each other. Those with no place are not for a worker. */
export interface Parcel<Request> {
  readonly requests: Request[];
  readonly places: (Place | undefined)[];
}

function realPathIfAny(path: ByteString): ByteString | undefined {
  try {
    return realPath(path);
  } catch {
    return undefined;
  }
}

/** Cuts requests into the work of one batch each. `base` is a real path with a final `/`. */
export function* parcelsOf<Request extends FileRequest>(
  requests: readonly Request[],
  base: ByteString,
  followsLinks: boolean,
): Generator<Parcel<Request>, void> {
  const realFolders = new Map<ByteString, ByteString | undefined>();

  function placeOf({ path }: Request): Place | undefined {
    const name = toByteString(path);
    let stat = statRegular(path, false);
    let real: ByteString | undefined;
    if (stat) {
      const folder = name.slice(0, name.lastIndexOf('/') + 1);
      if (!realFolders.has(folder)) {
        realFolders.set(folder, realPathIfAny(folder || '.')?.replace(/\/?$/, '/'));
      }
      real = realFolders.get(folder)?.concat(name.slice(folder.length));
    } else if (followsLinks) {
      stat = statRegular(path, true);
      real = realPathIfAny(name);
    }
    return stat && real?.startsWith(base) ? { key: real.slice(base.length), stat } : undefined;
  }

  let parcel: Parcel<Request> = { requests: [], places: [] };
  let bytes = 0;
  const folders = new Set<ByteString>();
  for (const request of requests) {
    // A batch has one set of algorithms.
    const place = request.algorithms ? undefined : placeOf(request);
    parcel.requests.push(request);
    parcel.places.push(place);
    if (place) folders.add(place.key.slice(0, place.key.lastIndexOf('/') + 1));
    bytes += place?.stat.size ?? 0;
    const hasRoom = parcel.requests.length < MAX_BATCH_FILES && folders.size < MAX_BATCH_FOLDERS;
    if (hasRoom && bytes < MAX_BATCH_BYTES) continue;
    yield parcel;
    parcel = { requests: [], places: [] };
    bytes = 0;
    folders.clear();
  }
  if (parcel.requests.length > 0) yield parcel;
}
