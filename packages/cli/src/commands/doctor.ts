import { jsonLine, quoteName } from '#integrity/names';
import { packageFile } from '#system';
import { defineCommand, EXIT_FINDINGS, EXIT_OK, UsageError } from '../command.js';
import { version } from '../frame/catalog.js';
import {
  type DaemonFindings,
  examineConfig,
  examineCpu,
  examineDaemon,
} from '../inspect/checkup.js';
import { listEngines } from '../inspect/inventory.js';
import { examineParts, type PartFindings } from '../inspect/parts.js';
import { alignColumns, deviceLines, engineLines } from '../inspect/tables.js';
import { stdout } from '../terminal/streams.js';

const INDENT = '  ';
const LOST_WITHOUT_ADDON = [
  'Digests are right, but slower: no vector lanes, and BLAKE3 and Keccak run in JavaScript.',
  'Only MD5, SHA-1, SHA-2 and the legacy digests can export a state.',
  '"digestd serve" refuses, and no daemon can be reached.',
];

function indented(lines: readonly (string | false | undefined)[]): string {
  return lines.flatMap((line) => (line ? `${INDENT}${line}\n` : [])).join('');
}

function cpuText({ model, usable, noAddon, kernels, fault }: ReturnType<typeof examineCpu>) {
  const rows = kernels.map(({ algorithms, summary }) => [summary, algorithms.join(' ')]);
  const remedy = `To build the addon, install a C compiler and run: node ${quoteName(packageFile('tools/build/install.js'))}`;
  const isOff = !noAddon && !fault && kernels.length === 0;
  return (
    indented([`${model}, ${usable} usable`, isOff && 'No vector lanes: the simd engine is off.']) +
    alignColumns(rows, INDENT) +
    (noAddon ? indented([`No addon: ${noAddon}.`, ...LOST_WITHOUT_ADDON, remedy]) : '')
  );
}

function partsText(parts: readonly PartFindings[]): string {
  const rows = parts.flatMap(({ id, serves, problem }) => [
    [id, problem ? 'missing' : 'ready', serves],
    ...(problem ? [['', '', problem]] : []),
  ]);
  return alignColumns(rows, INDENT);
}

function daemonText({ answer, unused, offload }: DaemonFindings): string {
  return indented([
    answer
      ? `Answers at ${quoteName(answer.socket)}: pid ${answer.pid}, protocol ${answer.protocolVersion}`
      : 'None',
    unused ? `Work stays in each process: ${unused}` : answer && `In use, with offload ${offload}`,
  ]);
}

export default defineCommand({
  summary: 'Show the CPU path, the engines, the configuration and the daemon',
  usage: ['[OPTION]...'],
  description:
    'Runs the known-answer test of every digest on every engine. The exit status is 1 if something is set up to work and does not.',
  options: { json: { help: 'Print one JSON object' } },
  examples: [
    { line: 'digestd doctor', effect: 'See what this machine will use' },
    { line: 'digestd doctor --config new.cnf', effect: 'Try a configuration before installing it' },
  ],
  async run({ flags, operands }) {
    if (operands[0]) throw new UsageError(`unexpected argument ${quoteName(operands[0])}`);
    const cpu = examineCpu();
    const { library, ...config } = examineConfig();
    const engines = listEngines(library);
    const daemon = await examineDaemon();
    const devices = await (await import('#sdk/devices')).reportDevices(library);
    const missing = devices
      .filter(({ configured, state }) => configured && state !== 'ready')
      .map(({ engine }) => `A device of the ${engine} engine is not in use: see Devices`);
    const failed = engines
      .filter(({ state }) => state === 'failed')
      .map(({ id, reason }) => (reason === cpu.fault ? reason : `The ${id} engine: ${reason}`));
    const parts = examineParts();
    // The others are optional, and count only where a device is configured.
    const noSqlite = parts.find(({ id }) => id === 'sqlite')?.problem;
    const faults = [
      ...new Set([cpu.fault, noSqlite, config.fault, ...failed, ...missing, daemon.fault]),
    ].filter(Boolean);
    const { providers, defaultProperties } = library;
    const runtime = {
      version: version(),
      node: process.version,
      platform: `${process.platform}-${process.arch}`,
    };
    if (flags.json) {
      const configuration = { ...config, providers, defaultProperties };
      stdout.write(
        jsonLine({ ...runtime, cpu, configuration, engines, devices, parts, daemon, faults }),
      );
    } else {
      const configText = indented([
        config.file ? quoteName(config.file) + (config.fault ? ': not loaded' : '') : 'No file',
        `Providers: ${providers.join(', ')}`,
        defaultProperties && `Default properties: ${defaultProperties}`,
      ]);
      stdout.write(`digestd ${runtime.version}, Node ${runtime.node}, ${runtime.platform}\n\n`);
      stdout.write(`CPU\n${cpuText(cpu)}\nEngines\n${engineLines(engines, INDENT)}\n`);
      stdout.write(`Devices\n${deviceLines(devices, INDENT)}\n`);
      stdout.write(`Parts\n${partsText(parts)}\n`);
      stdout.write(`Configuration\n${configText}\nDaemon\n${daemonText(daemon)}\n`);
      stdout.write(faults.length > 0 ? `Faults\n${indented(faults)}` : 'No faults found.\n');
    }
    return faults.length > 0 ? EXIT_FINDINGS : EXIT_OK;
  },
});
