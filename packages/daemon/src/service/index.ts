export { LOG_LEVELS } from './log.js';
export { metricsText } from './metrics.js';
export { nightlyUnits } from './nightly-units.js';
export { type ServiceSettings, startService } from './service.js';
export { dropInNames, UNIT_HEADER, type UnitFile, unitFiles } from './units.js';
