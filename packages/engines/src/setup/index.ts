import type { Setup } from '#engines';
import { applyConfig, parseDefaults } from './configure.js';
import { addEngine, addModuleEngine, checkEngine, loadEngine } from './engines.js';
import { addProvider, loadProvider } from './providers.js';

export const setup: Setup = {
  checkEngine,
  addEngine,
  addModuleEngine,
  loadEngine,
  addProvider,
  loadProvider,
  parseDefaults,
  applyConfig,
};
