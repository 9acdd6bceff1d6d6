// nx sets these for its tasks. They would colour what a test's programs print, and lead nx in a
// test's own clone back to this one.
for (const name of Object.keys(process.env)) {
  if (/^(NX_|FORCE_COLOR$)/.test(name)) delete process.env[name];
}

export default {
  files: ['packages/*/test/**/*.test.js', 'tools/test/**/*.test.js'],
  // Tests set environment variables, send signals and count descriptors: each file needs a process.
  workerThreads: false,
  timeout: '5m',
  // A daemon or a configuration on the developer's machine must not take part in a test.
  environmentVariables: { DIGESTD_SOCKET: '/nonexistent/digestd.sock', DIGESTD_CONF: '' },
};
