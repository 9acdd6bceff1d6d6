import type { Config } from './config.js';
import { LibraryContext, setupModule } from './library.js';
import type { DigestMethod, MethodRecipe } from './method.js';

let shared: LibraryContext | undefined;

/** A new library, set up by the file at `path` if there is one. */
export function configuredLibrary(
  path: string | undefined,
  { startsDevices = true } = {},
): {
  library: LibraryContext;
  config: Config | undefined;
} {
  const library = new LibraryContext();
  library.startsDevices = startsDevices;
  try {
    if (path) library.loadConfig(path);
    return { library, config: library.config };
  } catch (error) {
    library.dispose();
    throw error;
  }
}

/** The library of every call that names none. It reads `DIGESTD_CONF` when first asked for. */
export function defaultLibrary(): LibraryContext {
  shared ??= configuredLibrary(process.env.DIGESTD_CONF).library;
  return shared;
}

/** By module and set-up. The sender applied the configuration, so these have none. */
const recipeLibraries = new Map<string, LibraryContext>();

function libraryWith(module: MethodRecipe['module']): LibraryContext {
  const library = new LibraryContext();
  if (!module) return library;
  const handle = setupModule().addModuleEngine(library, module.path);
  for (const step of module.steps) {
    if (step === 'init') handle.startOrThrow();
    else handle.control(...step);
  }
  return library;
}

/** Makes a method again in a worker. It trusts the recipe, so never give it a client's. */
export async function methodFromRecipe(recipe: MethodRecipe): Promise<DigestMethod> {
  const { algorithm, engine, params, module } = recipe;
  const key = module ? JSON.stringify(module) : '';
  if (!recipeLibraries.has(key)) recipeLibraries.set(key, libraryWith(module));
  return recipeLibraries.get(key)!.resolve(algorithm, { engine, outputBytes: params?.outputBytes });
}
