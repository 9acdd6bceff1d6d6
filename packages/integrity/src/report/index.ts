export { ScanReport } from './scan-report.js';
