export { dropInNames, UNIT_HEADER, type UnitFile, unitFiles } from './units.js';
