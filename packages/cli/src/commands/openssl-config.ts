import { opensslModulePath } from '#system';
import { defineCommand, EXIT_OK, UsageError } from '../command.js';
import { stdout } from '../terminal/streams.js';

/** As a value in config(5). */
function escaped(text: string): string {
  return text
    .replace(/["#$'\\` ]/g, '\\$&')
    .replace(/[\n\r]/g, (end) => (end === '\n' ? '\\n' : '\\r'));
}

function configuration(modulePath: string): string {
  return `# Has OpenSSL 3 take MD5, SHA-1 and SHA-2 from digestd. The daemon then sees long inputs,
# those of an HMAC too. Use it for one program at a time: OPENSSL_CONF=THIS_FILE PROGRAM
openssl_conf = digestd_init
nodejs_conf = digestd_init

[digestd_init]
providers = digestd_providers
alg_section = digestd_algorithms

[digestd_providers]
default = default_provider
digestd = digestd_provider

[default_provider]
activate = 1

[digestd_provider]
module = ${escaped(modulePath)}
activate = 1

[digestd_algorithms]
default_properties = ?provider=digestd
`;
}

export default defineCommand({
  summary: "Print a configuration with which OpenSSL's programs use the daemon",
  usage: ['[--path]'],
  description: `The configuration loads digestd's module as a provider of MD5, SHA-1 and SHA-2. Give it to
    one program in OPENSSL_CONF, where it takes the place of the system's. The daemon sees that
    program's long inputs, those of an HMAC too. No file is changed.`,
  options: { path: { help: "print only the module's path, for openssl's -engine" } },
  examples: [
    { line: 'digestd openssl-config > digestd-openssl.cnf', effect: 'Save the configuration' },
    { line: 'digestd openssl-config --path', effect: 'Find the module' },
  ],
  async run({ flags, operands }) {
    if (operands.length > 0) throw new UsageError('openssl-config takes no argument');
    const path = opensslModulePath();
    stdout.write(flags.path ? `${path}\n` : configuration(path));
    return EXIT_OK;
  },
});
