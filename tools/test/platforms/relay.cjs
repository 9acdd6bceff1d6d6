// Runs in Wine, where inherited Unix descriptors do not work: starts Node with real pipes.
const { spawnSync } = require('node:child_process');
const { openSync, readFileSync, writeFileSync } = require('node:fs');

const file = process.argv[2];
const { args, input, output } = JSON.parse(readFileSync(file, 'utf8'));
const stdio = ['pipe', output ? openSync(output, 'w') : 'pipe', 'pipe'];
const { status, stdout, stderr } = spawnSync(process.execPath, args, {
  input,
  stdio,
  encoding: 'utf8',
});
writeFileSync(`${file}.result`, JSON.stringify({ status, stdout, stderr }));
