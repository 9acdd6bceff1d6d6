// SQLite's binding has the interface of `node:sqlite`. These classes give it Buffers for blobs, rows
// in three shapes, and NULL for `undefined`.
import { DigestdError, messageOf, nativeFileIn, packageFile } from '#system';

interface NativeStatement {
  run(...values: unknown[]): Record<'changes' | 'lastInsertRowid', number | bigint>;
  get(...values: unknown[]): unknown[] | undefined;
  all(...values: unknown[]): unknown[][];
  iterate(...values: unknown[]): Iterable<unknown[]>;
  columns(): { name: string }[];
  setReturnArrays(isOn: boolean): void;
  setReadBigInts(isOn: boolean): void;
  setAllowUnknownNamedParameters(isOn: boolean): void;
}

interface NativeDatabase {
  readonly isOpen: boolean;
  exec(sql: string): void;
  prepare(sql: string): NativeStatement;
  close(): void;
}

interface Binding {
  DatabaseSync: new (location: string) => NativeDatabase;
  StatementSync: { prototype: Partial<NativeStatement> };
}

let binding: Binding | undefined;

/** The binary that the package carries, or where none fits, the one in Node. */
export function loadSqlite(): void {
  if (binding) return;
  try {
    const module = { exports: {} as Binding };
    process.dlopen(module, nativeFileIn(packageFile('dist/sqlite'), 'sqlite'));
    binding = module.exports;
  } catch (cause) {
    const builtIn = process.getBuiltinModule('node:sqlite') as Binding | undefined;
    if (!builtIn?.StatementSync.prototype.setReturnArrays) {
      throw new DigestdError(
        'ERR_DIGESTD_MISSING_DEPENDENCY',
        `This needs SQLite, which did not load (${messageOf(cause)}). Use Node 22.16 or later, which has its own.`,
        { cause },
      );
    }
    binding = builtIn;
  }
}

function bindable(values: unknown[]): unknown[] {
  for (let at = 0; at < values.length; at++) {
    const value = values[at];
    if (value === undefined) values[at] = null;
    // The binding would cut it there, and two values would pass for one.
    else if (typeof value === 'string' && value.includes('\0')) {
      throw new TypeError('Text with a NUL in it must be bound as a Buffer');
    }
  }
  return values;
}

function plain(value: unknown): unknown {
  if (typeof value === 'bigint') return Number(value);
  if (typeof value !== 'object' || value === null) return value;
  const { buffer, byteOffset, byteLength } = value as Uint8Array;
  return Buffer.from(buffer, byteOffset, byteLength);
}

/** Takes a value for each `?`, or one object for `@names`. A row is an object, unless asked. */
export class Statement<Values extends unknown[] = unknown[], Row = unknown> {
  readonly #native: NativeStatement;
  #names: string[] | undefined;
  #shape = (row: unknown[]): unknown => {
    this.#names ??= this.#native.columns().map(({ name }) => name);
    const object: Record<string, unknown> = {};
    for (let at = 0; at < row.length; at++) object[this.#names[at]!] = plain(row[at]);
    return object;
  };

  constructor(native: NativeStatement) {
    this.#native = native;
    native.setReturnArrays(true);
    native.setAllowUnknownNamedParameters(true);
    // Or an integer over 2 ** 53, such as the size of a sparse file, would throw.
    native.setReadBigInts(true);
  }

  /** Each row becomes its first column. */
  pluck(): this {
    this.#shape = (row) => plain(row[0]);
    return this;
  }

  /** Each row becomes an array. */
  raw(): this {
    this.#shape = (row) => row.map(plain);
    return this;
  }

  run(...values: Values): { changes: number; lastInsertRowid: number } {
    const { changes, lastInsertRowid } = this.#native.run(...bindable(values));
    return { changes: Number(changes), lastInsertRowid: Number(lastInsertRowid) };
  }

  get(...values: Values): Row | undefined {
    const row = this.#native.get(...bindable(values));
    return row && (this.#shape(row) as Row);
  }

  all(...values: Values): Row[] {
    return this.#native.all(...bindable(values)).map(this.#shape) as Row[];
  }

  *iterate(...values: Values): Generator<Row, void> {
    for (const row of this.#native.iterate(...bindable(values))) yield this.#shape(row) as Row;
  }
}

/** Waits for no lock, until `busy_timeout` is set. */
export class Database {
  readonly #native: NativeDatabase;

  constructor(location: string) {
    loadSqlite();
    this.#native = new binding!.DatabaseSync(location);
  }

  exec(sql: string): this {
    this.#native.exec(sql);
    return this;
  }

  prepare<Values extends unknown[] = unknown[], Row = unknown>(sql: string) {
    return new Statement<Values, Row>(this.#native.prepare(sql));
  }

  /** The first value that the pragma gives. */
  pragma(text: string): unknown {
    return this.prepare(`PRAGMA ${text}`).pluck().get();
  }

  /** Undoes what was not committed, and gives up the file and its locks at once. */
  close(): void {
    if (this.#native.isOpen) this.#native.close();
  }
}
