import test from 'ava';
import fc from 'fast-check';
import * as protocol from '#protocol';

const { encodeFrame, FrameDecoder, ProtocolError } = protocol;
const SEEDED = { seed: 1, numRuns: 300 };

const anyFrame = fc.record({
  type: fc.nat(255),
  id: fc.nat(0xffff_ffff),
  descriptors: fc.nat(253),
  fields: fc.dictionary(fc.stringMatching(/^[a-z]{1,8}$/), fc.string({ unit: 'grapheme' })),
  body: fc.uint8Array({ maxLength: 300 }),
});

function decodeInPieces(bytes, pieceBytes, maxFrameBytes = 1 << 16) {
  const decoder = new FrameDecoder(maxFrameBytes);
  const frames = [];
  for (let start = 0; start < bytes.length; start += pieceBytes) {
    // The socket uses its buffer again, so the decoder must keep nothing of it.
    const piece = Buffer.from(bytes.subarray(start, start + pieceBytes));
    frames.push(...decoder.push(piece));
    piece.fill(0xaa);
  }
  return { frames, decoder };
}

test('frames come out as they went in, however the stream is cut', (t) => {
  const property = fc.property(fc.array(anyFrame), fc.integer({ min: 1, max: 99 }), (sent, cut) => {
    const bytes = Buffer.concat(sent.flatMap((it) => encodeFrame({ ...it, body: [it.body] })));
    const { frames, decoder } = decodeInPieces(bytes, cut);
    const expected = sent.map((it) => ({
      ...it,
      fields: { ...it.fields },
      body: Buffer.from(it.body),
    }));
    t.deepEqual(frames, expected);
    t.false(decoder.isInsideFrame);
  });
  fc.assert(property, SEEDED);
});

test('a frame over the limit is refused at its header', (t) => {
  const [header] = encodeFrame({ type: 3, body: [Buffer.alloc(101)] });
  t.throws(() => decodeInPieces(header, 16, 100), { code: 'ERR_DIGESTD_LIMIT' });
  t.true(decodeInPieces(header, 16, 101).decoder.isInsideFrame);
});

test('damaged bytes give frames or a protocol error, and nothing else', (t) => {
  const damage = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 4 });
  let refused = 0;
  const property = fc.property(anyFrame, damage, (frame, changes) => {
    const bytes = Buffer.concat(encodeFrame({ ...frame, body: [frame.body] }));
    for (const [at, value] of changes) bytes[at % bytes.length] = value;
    try {
      decodeInPieces(bytes, 7);
    } catch (error) {
      t.true(error instanceof ProtocolError);
      refused++;
    }
  });
  fc.assert(property, { ...SEEDED, numRuns: 2000 });
  t.true(refused > 100);
});

test('every reader takes any JSON without a crash', (t) => {
  const readers = Object.entries(protocol).filter(([name]) => name.startsWith('read'));
  const names = fc.constantFrom('op', 'method', 'methods', 'shared', 'limits', 'context', 'bytes');
  const property = fc.property(fc.dictionary(names, fc.jsonValue()), (fields) => {
    for (const [, read] of readers) {
      try {
        t.is(typeof read(fields), 'object');
      } catch (error) {
        t.true(error instanceof ProtocolError);
      }
    }
  });
  fc.assert(property, SEEDED);
});
