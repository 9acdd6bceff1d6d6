// The child process of one device. Its parent sends one request at a time.
import { loadAddon } from '#system';
import { Host } from './host.js';
import { ObjectServer, type Request } from './objects.js';

const PROGRESS_INTERVAL_MS = 20;

loadAddon()?.dieWithParent?.();
// These go to a whole process group. The parent may want to finish its work first.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {});
process.on('disconnect', () => process.exit());

let shownAtMs = Number.NEGATIVE_INFINITY;

function showProgress(): void {
  if (performance.now() - shownAtMs < PROGRESS_INTERVAL_MS) return;
  shownAtMs = performance.now();
  process.send!('progress');
}

const server = new ObjectServer();
server.hand(new Host(server, showProgress));
process.on('message', async (request: Request) => process.send!(await server.answer(request)));
showProgress();
