import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { quoteName } from '#integrity/names';
import { nearestName } from '#system';
import { type Command, UsageError } from '../command.js';

// Shared code is built into the folder that holds main.js, beside `commands`.
const COMMANDS_FOLDER = `${import.meta.dirname}/commands`;

function commandNames(): string[] {
  return readdirSync(COMMANDS_FOLDER)
    .filter((file) => file.endsWith('.js'))
    .map((file) => file.slice(0, -'.js'.length))
    .sort();
}

function unknownCommand(typed: string): UsageError {
  const names = commandNames();
  const begun = names.find((name) => typed.length > 1 && name.startsWith(typed));
  const near = begun ?? nearestName(typed, names);
  const hint = near ? `; did you mean ${near}?` : '';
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
