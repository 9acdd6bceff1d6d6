// npm runs this before it packs, and when it installs in a clone or from a git URL.
import { setUp } from './set-up.js';
import { buildTypes } from './types.js';

await setUp();
buildTypes();
