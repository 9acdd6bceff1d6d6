import type { Fields } from './frame.js';
import { ProtocolError } from './frame.js';

/** Checks one value that the other side sent. `name` is for the error. */
export type Reader<Value> = (value: unknown, name: string) => Value;

const MAX_TEXT_LENGTH = 4096;

function wrong(name: string, expected: string): never {
  throw new ProtocolError(`The field "${name}" must be ${expected}`);
}

export const count: Reader<number> = (value, name) =>
  Number.isSafeInteger(value) && (value as number) >= 0
    ? (value as number)
    : wrong(name, 'a whole number, 0 or more');

export const text: Reader<string> = (value, name) =>
  typeof value === 'string' && value.length <= MAX_TEXT_LENGTH
    ? value
    : wrong(name, `a string of up to ${MAX_TEXT_LENGTH} characters`);

export const flag: Reader<boolean> = (value, name) =>
  typeof value === 'boolean' ? value : wrong(name, 'true or false');

export function optional<Value>(read: Reader<Value>): Reader<Value | undefined> {
  return (value, name) => (value === undefined || value === null ? undefined : read(value, name));
}

export function list<Value>(read: Reader<Value>, least: number, most: number): Reader<Value[]> {
  return (value, name) =>
    Array.isArray(value) && value.length >= least && value.length <= most
      ? value.map((item) => read(item, name))
      : wrong(name, `an array of ${least} to ${most} items`);
}

type Shape = Record<string, Reader<unknown>>;
type Read<Readers extends Shape> = { readonly [Name in keyof Readers]: ReturnType<Readers[Name]> };

/** Keeps the fields that it names, and passes over the rest, which a later version may add. */
export function record<Readers extends Shape>(
  readers: Readers,
): (value: unknown, name?: string) => Read<Readers> {
  const entries = Object.entries(readers);
  return (value, name = 'fields') => {
    if (typeof value !== 'object' || value === null) wrong(name, 'an object');
    const result: Record<string, unknown> = {};
    for (const [field, read] of entries) result[field] = read((value as Fields)[field], field);
    return result as Read<Readers>;
  };
}
