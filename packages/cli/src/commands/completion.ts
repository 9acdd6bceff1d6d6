import { defineCommand, EXIT_OK, UsageError } from '../command.js';
import { bashScript } from '../completion/bash.js';
import { completable } from '../completion/completable.js';
import { fishScript } from '../completion/fish.js';
import { zshScript } from '../completion/zsh.js';
import { loadAllCommands } from '../frame/catalog.js';
import { stdout } from '../terminal/streams.js';

const SCRIPTS = new Map([
  ['bash', bashScript],
  ['zsh', zshScript],
  ['fish', fishScript],
]);

export default defineCommand({
  summary: 'Print the completion script for a shell',
  usage: [...SCRIPTS.keys()],
  options: {},
  examples: [
    { line: 'source <(digestd completion bash)', effect: 'In ~/.bashrc' },
    { line: 'source <(digestd completion zsh)', effect: 'In ~/.zshrc, after compinit' },
    { line: 'digestd completion fish > ~/.config/fish/completions/digestd.fish', effect: 'Once' },
  ],
  async run({ operands }) {
    const script = SCRIPTS.get(operands.join(' '));
    if (!script) throw new UsageError('name one shell: bash, zsh or fish');
    stdout.write(script((await loadAllCommands()).map(completable)));
    return EXIT_OK;
  },
});
