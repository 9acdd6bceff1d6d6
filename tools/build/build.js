// Builds `dist`: every project, or those named as arguments.
import { buildAddon } from './addon.js';
import { bundle, PROJECTS } from './bundle.js';

const named = process.argv.slice(2);
const projects = named.length > 0 ? named : PROJECTS;
await Promise.all([...projects.map(bundle), projects.includes('engines') && buildAddon()]);
