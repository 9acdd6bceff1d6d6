// `npm run api`
import { writeFileSync } from 'node:fs';
import { apiReport, REPORT_FILE } from './report.js';

writeFileSync(REPORT_FILE, apiReport());
