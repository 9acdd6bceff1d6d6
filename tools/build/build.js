// Builds `dist`, with the further nx targets that are named as arguments.
import { build } from './set-up.js';

await build(process.argv.slice(2));
