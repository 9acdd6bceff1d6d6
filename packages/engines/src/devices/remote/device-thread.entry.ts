// Runs the pools of a process that uses devices without a daemon. See device-thread.ts.
import { workerData } from 'node:worker_threads';
import { type Letter, SIGNAL, type ThreadData } from './device-thread.js';
import { LocalDevices } from './local-devices.js';
import { ObjectServer, type Request } from './objects.js';

const { blockingPort, port, signals } = workerData as ThreadData;

function raise(signal: number): void {
  Atomics.store(signals, signal, 1);
  Atomics.add(signals, SIGNAL.changes, 1);
  Atomics.notify(signals, SIGNAL.changes);
}

process.on('exit', () => raise(SIGNAL.ended));

const server = new ObjectServer();
server.hand(new LocalDevices(server));
// One port for all requests keeps them in order.
port.on('message', async ({ id, body }: Letter<Request>) => {
  const reply = await server.answer(body);
  if (id !== undefined) port.postMessage({ id, body: reply });
  else {
    blockingPort.postMessage(reply);
    raise(SIGNAL.replied);
  }
});
raise(SIGNAL.started);
