// Receives an upload that may be cut off at any moment, and never hashes a stored byte again.
//
//   node resume-upload.js SOURCE DESTINATION
//
// Run it again after a crash: it goes on from the last checkpoint, and prints the SHA-256.
import { constants, createReadStream } from 'node:fs';
import { open, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { DigestContext } from 'digestd';

const CHECKPOINT_BYTES = 1 << 20;

async function restore(checkpoint) {
  try {
    return DigestContext.fromState(await readFile(checkpoint));
  } catch (error) {
    if (error.code !== 'ENOENT' && error.code !== 'ERR_DIGESTD_BAD_STATE') throw error;
    return new DigestContext('sha256');
  }
}

/** `fetchFrom(offset)` gives the rest of the upload, as an HTTP range request would. */
export async function receive(fetchFrom, destination) {
  const checkpoint = `${destination}.state`;
  const context = await restore(checkpoint);
  const file = await open(destination, constants.O_WRONLY | constants.O_CREAT | constants.O_APPEND);
  try {
    if ((await file.stat()).size < context.bytesHashed) await context.reset();
    // What came after the checkpoint is not in the state, so it is fetched again.
    await file.truncate(context.bytesHashed);
    let savedBytes = context.bytesHashed;
    for await (const chunk of fetchFrom(savedBytes)) {
      await Promise.all([file.appendFile(chunk), context.update(chunk)]);
      if (context.bytesHashed - savedBytes < CHECKPOINT_BYTES) continue;
      // The data reaches the disk first, so that a state never covers bytes that were lost.
      await file.sync();
      await writeFile(`${checkpoint}.new`, await context.exportState());
      await rename(`${checkpoint}.new`, checkpoint);
      savedBytes = context.bytesHashed;
    }
    await file.sync();
  } finally {
    await file.close();
  }
  await rm(checkpoint, { force: true });
  return context.final();
}

if (process.argv[1] === import.meta.filename) {
  const [source, destination] = process.argv.slice(2);
  const sha256 = await receive((start) => createReadStream(source, { start }), destination);
  console.log(sha256.toString('hex'));
}
