export default {
  files: ['packages/*/test/**/*.test.js', 'tools/test/**/*.test.js'],
  // Tests set environment variables, send signals and count descriptors: each file needs a process.
  workerThreads: false,
  timeout: '5m',
  // A daemon or a configuration on the developer's machine must not take part in a test.
  environmentVariables: { DIGESTD_SOCKET: '/nonexistent/digestd.sock', DIGESTD_CONF: '' },
};
