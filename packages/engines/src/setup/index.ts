export { checkEngine } from './check-engine.js';
export { readConfig } from './config-file.js';
export { configure } from './configure.js';
export { parseDefaults } from './defaults.js';
export { addEngine, addModuleEngine, loadEngine } from './modules.js';
export { addProvider, loadProvider } from './providers.js';
