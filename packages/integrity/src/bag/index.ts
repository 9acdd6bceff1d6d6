export { createBag } from './create.js';
export type * from './types.js';
export { validateBag } from './validate.js';
