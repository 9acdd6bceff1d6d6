import { quoteName } from '#integrity/names';
import { type Command, UsageError } from '../command.js';

const { existsSync, readdirSync, readFileSync } = process.getBuiltinModule('node:fs');

// Shared code is built into the folder that holds main.js, beside `commands`.
const COMMANDS_FOLDER = `${import.meta.dirname}/commands`;

function commandNames(): string[] {
  return readdirSync(COMMANDS_FOLDER)
    .filter((file) => file.endsWith('.js'))
    .map((file) => file.slice(0, -'.js'.length))
    .sort();
}

function sharedLetters(left: string, right: string): number {
  const unused = [...right];
  return [...left].filter((letter) => {
    const at = unused.indexOf(letter);
    return at >= 0 && unused.splice(at, 1);
  }).length;
}

function unknownCommand(typed: string): UsageError {
  const near = commandNames().filter(
    (name) =>
      (typed.length > 1 && name.startsWith(typed)) ||
      sharedLetters(name, typed.toLowerCase()) >= Math.max(name.length, typed.length, 3) - 1,
  );
  const hint = near.length > 0 ? `; did you mean ${near.join(' or ')}?` : '';
  // An option in the wrong place may have a password in its value.
  return new UsageError(`unknown command ${quoteName(typed.replace(/=.*/s, ''))}${hint}`);
}

export async function loadCommand(name: string): Promise<Command> {
  const file = /^[a-z][a-z-]*$/.test(name) && `${COMMANDS_FOLDER}/${name}.js`;
  if (!file || !existsSync(file)) throw unknownCommand(name);
  return require(file);
}

export function loadAllCommands(): Promise<[name: string, Command][]> {
  return Promise.all(commandNames().map(async (name) => [name, await loadCommand(name)]));
}

export function version(): string {
  return JSON.parse(readFileSync(`${import.meta.dirname}/../../package.json`, 'utf8')).version;
}
