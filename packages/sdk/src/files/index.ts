export { digestInputs } from './inputs.js';
export { hashOneFile } from './one-file.js';
export { scanFiles } from './scan.js';
