import type { Completable, CompletableOption, Offer } from './completable.js';

function quoted(text: string): string {
  return `'${text.replace(/\s+/g, ' ').replace(/['\\]/g, '\\$&')}'`;
}

function offering(offer: Offer): string {
  if (offer === 'files') return '-r -F';
  return `-x -a ${quoted(offer === 'folders' ? '(__fish_complete_directories)' : offer.join(' '))}`;
}

function optionRule({ short, long, help, offer }: CompletableOption): string {
  const name = long.startsWith('--') ? `-l ${long.slice(2)}` : `-o ${long.slice(1)}`;
  return [short && `-s ${short}`, name, offer && offering(offer), `-d ${quoted(help)}`]
    .filter(Boolean)
    .join(' ');
}

function commandRules({ name, summary, actions, options }: Completable): string[] {
  const isFirst = `__digestd_in ${name}; and test (count (commandline -opc)) = 2`;
  return [
    `-n __fish_use_subcommand -f -a ${name} -d ${quoted(summary)}`,
    ...(actions.length > 0 ? [`-n ${quoted(isFirst)} -f -a ${quoted(actions.join(' '))}`] : []),
    ...options.map((option) => `-n '__digestd_in ${name}' ${optionRule(option)}`),
  ];
}

export function fishScript(commands: readonly Completable[]): string {
  return `function __digestd_in
    set -l words (commandline -opc)
    test "$words[2]" = $argv[1]
end

${commands
  .flatMap(commandRules)
  .map((rule) => `complete -c digestd ${rule}\n`)
  .join('')}`;
}
