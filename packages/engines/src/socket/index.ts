export * from './native.js';
export * from './unix-socket.js';
