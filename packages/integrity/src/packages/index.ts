/**
 * Node stops following links in a module's path if the last `stat` of the process met a pipe or a
 * socket. A package that is a link, as pnpm makes them, would then not find its own dependencies.
 */
export function requirePackage<Module>(name: string): Module {
  process.getBuiltinModule('node:fs').statSync('/');
  return process.getBuiltinModule('node:module').createRequire(import.meta.url)(name);
}
