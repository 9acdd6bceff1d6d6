import type { DigestMethod, MethodRecipe } from './method.js';

/** A method whose engine the daemon may have. `bind` looks for it here, if it comes to that. */
export function deferredMethod(
  { spec, params }: Pick<DigestMethod, 'spec' | 'params'>,
  recipe: MethodRecipe,
  bind: () => DigestMethod,
): DigestMethod {
  return {
    spec,
    params,
    recipe,
    engine: { id: recipe.engine ?? recipe.properties!, description: 'An engine of the daemon' },
    provider: undefined,
    pinned: true,
    prefersDaemon: true,
    fitsLanes: false,
    resume: undefined,
    resumesSlowly: false,
    create: () => bind().create(),
    once: (data) => bind().once(data),
    many: (messages) => bind().many(messages),
  };
}
