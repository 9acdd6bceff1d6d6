import { invalidArgument } from '#system';

export interface LogOptions {
  /** The program's name in the log. The default is `application`, as in OpenSSL. */
  readonly tag?: string;
  /** `daemon` by default. */
  readonly facility?: 'user' | 'daemon' | 'auth' | `local${0 | 1 | 2 | 3 | 4 | 5 | 6 | 7}`;
}

// The index is the severity: RFC 5424, section 6.2.1.
const PREFIXES = [
  ['PANIC', 'EMERG', 'EMR'],
  ['ALERT', 'ALR'],
  ['CRIT', 'CRI'],
  ['ERROR', 'ERR'],
  ['WARNING', 'WARN', 'WAR'],
  ['NOTICE', 'NOTE', 'NOT'],
  ['INFO', 'INF'],
  ['DEBUG', 'DBG'],
];
const DEFAULT_SEVERITY = 3;
const FACILITIES = new Map([
  ['user', 1],
  ['daemon', 3],
  ['auth', 4],
  ...Array.from({ length: 8 }, (_, index) => [`local${index}`, 16 + index] as const),
]);
const MONTHS = 'JanFebMarAprMayJunJulAugSepOctNovDec';

function timestamp(now: Date): string {
  const month = MONTHS.slice(3 * now.getMonth(), 3 * now.getMonth() + 3);
  return `${month} ${String(now.getDate()).padStart(2)} ${now.toTimeString().slice(0, 8)}`;
}

// Written as rsyslog writes them, so that text cannot forge a message or drive a terminal.
function escapeControls(text: string): string {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: they are what it looks for
  return text.replace(/[\x00-\x08\x0a-\x1f\x7f]/g, (control) => {
    return `#${control.charCodeAt(0).toString(8).padStart(3, '0')}`;
  });
}

/** Makes RFC 3164 messages of lines. The parts of a long line share the priority of the first. */
export class SyslogFormat {
  readonly #facility: number;
  readonly #tag: string;
  #unfinishedSeverity: number | undefined;

  constructor({ tag = 'application', facility = 'daemon' }: LogOptions) {
    const code = FACILITIES.get(facility);
    if (code === undefined) throw invalidArgument(`Unknown syslog facility "${facility}"`);
    if (!/^[\w.-]{1,32}$/.test(tag)) {
      throw invalidArgument(
        'A syslog tag has 1 to 32 letters, digits, dots, dashes or underscores',
      );
    }
    this.#facility = code;
    this.#tag = tag;
  }

  /** Gives nothing for an empty line. */
  message(part: Buffer): Buffer | undefined {
    const line = part.toString('latin1');
    let text = line.replace(/\r?\n$/, '');
    let severity = this.#unfinishedSeverity;
    if (severity === undefined) {
      const word = /^([A-Z]+) /.exec(text)?.[1] ?? '';
      severity = PREFIXES.findIndex((words) => words.includes(word));
      if (severity < 0) severity = DEFAULT_SEVERITY;
      else text = text.slice(word.length + 1);
    }
    this.#unfinishedSeverity = line.endsWith('\n') ? undefined : severity;
    if (text === '') return undefined;
    const head = `<${8 * this.#facility + severity}>${timestamp(new Date())} ${this.#tag}`;
    return Buffer.from(`${head}[${process.pid}]: ${escapeControls(text)}`, 'latin1');
  }

  endLine(): void {
    this.#unfinishedSeverity = undefined;
  }
}
