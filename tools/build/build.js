// Builds `dist`: every project, or those named as arguments.
import { buildProjects } from './projects.js';

const named = process.argv.slice(2);
await buildProjects(named.length > 0 ? named : undefined);
