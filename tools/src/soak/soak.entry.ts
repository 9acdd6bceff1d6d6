// node dist/tools/soak.entry.js [KILLS [SEED]]: a kill comes about every three seconds.
import { runSoak } from '#tools/soak';

const [kills = 400, seed = 1] = process.argv.slice(2).map(Number);
if (!(kills > 0 && seed >= 0)) throw new Error('The arguments are KILLS and SEED, as numbers');
const report = await runSoak({
  seed,
  kills,
  killEveryMs: 2500,
  withModule: true,
  onSample: (sample) =>
    console.log(JSON.stringify({ seconds: Math.round(process.uptime()), ...sample })),
});
console.log(JSON.stringify(report));
process.exitCode = report.problems.length > 0 ? 1 : 0;
