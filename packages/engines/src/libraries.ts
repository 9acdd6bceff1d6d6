import { LibraryContext } from './library.js';
import type { DigestMethod, MethodRecipe } from './method.js';

let shared: LibraryContext | undefined;
let forRecipes: LibraryContext | undefined;

/** The library of every call that names none. */
export function defaultLibrary(): LibraryContext {
  shared ??= new LibraryContext();
  return shared;
}

/** Makes a method again in a worker. It trusts the recipe, so never give it a client's. */
export async function methodFromRecipe(recipe: MethodRecipe): Promise<DigestMethod> {
  forRecipes ??= new LibraryContext();
  const { algorithm, engine, params } = recipe;
  return forRecipes.resolve(algorithm, { engine, outputBytes: params?.outputBytes });
}
