export { parseQueueUrl, type QueueAddress } from './address.js';
export { Coordinator, type CoordinatorOptions } from './coordinator.js';
export { Journal } from './journal.js';
export { answerTo, readAnswer, readBatch, readNotice, readPresence } from './protocol.js';
export type { WorkerFigures } from './roster.js';
export { runWorker, type WorkerOptions } from './worker.js';
