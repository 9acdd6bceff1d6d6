import test from 'ava';
import { oracleHex } from '#testing';
import { drawChart, formatTable, listAnswer, race, runProgram, versus } from '#tools/bench';

const bench = { rounds: 3 };

function scripted(name, times, answer = 'same') {
  return { name, run: async () => ({ seconds: times.shift(), answer }) };
}

test('a race takes medians, and the fastest peer', async (t) => {
  const { ours, peer } = await race(bench, {
    ours: [scripted('we', [9, 1, 2])],
    peers: [scripted('first', [5, 7, 7]), scripted('second', [6, 4, 6]), scripted('slow', [60])],
  });
  t.like(ours[0], { seconds: 2 });
  t.like(peer, { name: 'second', seconds: 6 });
});

test('a peer that has lost is stopped', async (t) => {
  const endless = { name: 'endless', run: (signal) => runProgram(['sleep', '600'], { signal }) };
  const { peer } = await race(bench, { ours: [], peers: [scripted('quick', [0, 0, 0]), endless] });
  t.is(peer.name, 'quick');
});

test('a race fails on answers that differ or are empty, and on a failed program', async (t) => {
  const against = (ours) => race(bench, { ours: [ours], peers: [scripted('peer', [1, 1, 1])] });
  await t.throwsAsync(against(scripted('we', [1], 'other')), { message: /peer and we disagree/ });
  await t.throwsAsync(against(scripted('we', [1], '')), { message: /empty answer/ });
  await t.throwsAsync(against({ name: 'we', run: () => runProgram(['false']) }), {
    message: /ended with 1/,
  });
});

test("every tool's list gives the same answer, and a swapped digest another", (t) => {
  const [a, b] = ['a', 'b'].map((text) => oracleHex('sha256', text));
  const answer = listAnswer(`${a}  d/one\n${b}  d/two\n\\${b}  d/back\\\\slash\n`);
  t.is(answer.split('\n').length, 2);
  t.is(listAnswer(`${b} *d/two\n${a} *d/one\n`), answer);
  t.is(listAnswer(`SHA256 (d/one) = ${a}\nSHA256   (d/two) = ${b}\n`), answer);
  t.is(listAnswer(`%%%% HASHDEEP-1.0\n## $ hashdeep\n1,${a},d/one\n1,${b},d/two\n`), answer);
  t.not(listAnswer(`${b}  d/one\n${a}  d/two\n`), answer);
});

test('the table and the chart show ratios, and whether targets are met', (t) => {
  const [ours, peer] = [{ seconds: 1 }, { name: 'a<b', seconds: 2.5 }];
  const findings = [
    versus('times', ours, peer, { atLeast: 2, headline: 'Times' }),
    versus('rates', ours, peer, { atLeast: 3, bytes: 5e9 }),
    { work: 'memory', ours: { value: 250, unit: 'MB' }, target: { atMost: 200 } },
  ];
  t.deepEqual(formatTable(findings).split('\n').slice(2, -1), [
    '| times | 1 s | 2.5 s (a<b) | 2.50× | ≥ 2×: met |',
    '| rates | 5 GB/s | 2 GB/s (a<b) | 2.50× | ≥ 3×: **missed** |',
    '| memory | 250 MB |  |  | ≤ 200 MB: **missed** |',
  ]);
  t.regex(drawChart(findings, 'a CPU'), /2\.50×.*a&#60;b/);
});
