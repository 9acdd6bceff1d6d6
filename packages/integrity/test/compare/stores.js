// Stores on loopback, and the settings that keep the AWS SDK away from any other.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { CLI, start } from '#testing';

const QUIET = 'AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED';
const credentials = { accessKeyId: 'made-up', secretAccessKey: 'made-up-secret' };

for (const name of Object.keys(process.env)) if (name.startsWith('AWS_')) delete process.env[name];
Object.assign(process.env, {
  AWS_ACCESS_KEY_ID: credentials.accessKeyId,
  AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
  AWS_EC2_METADATA_DISABLED: 'true',
  [QUIET]: 'true',
  AWS_CONFIG_FILE: '/dev/null',
  AWS_SHARED_CREDENTIALS_FILE: '/dev/null',
});

export function settingsFor(endpoint) {
  return { endpoint, credentials, region: 'us-east-1', forcePathStyle: true };
}

export async function listen(handler) {
  const server = createServer(handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const close = () => {
    server.closeAllConnections();
    return new Promise((resolve) => server.close(resolve));
  };
  return { endpoint: `http://127.0.0.1:${server.address().port}`, close };
}

/** One that this process has just listened on. */
export async function closedEndpoint() {
  const { endpoint, close } = await listen();
  await close();
  return endpoint;
}

/** Runs the command beside this process's own servers. */
export async function digestdBeside(t, args, env) {
  const options = { env: { ...env, [QUIET]: undefined } };
  const { output, exited } = start(t, process.execPath, [CLI, ...args], options);
  return { status: await exited, ...output };
}
