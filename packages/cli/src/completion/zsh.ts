import {
  type Completable,
  type CompletableOption,
  type Offer,
  singleQuoted,
} from './completable.js';

function escaped(text: string): string {
  return text.replace(/\s+/g, ' ').replace(/[\\[\]:]/g, '\\$&');
}

function action(offer: Offer): string {
  if (offer === 'files') return '_files';
  if (offer === 'folders') return '_files -/';
  return offer.length > 0 ? `(${offer.join(' ')})` : ' ';
}

function optionSpecs({
  spellings,
  help,
  value = '',
  offer,
  repeatable,
}: CompletableOption): string[] {
  return spellings.map((spelling) => {
    const joint = offer && spelling.startsWith('--') ? '=' : '';
    const argument = offer ? `:${escaped(value)}:${action(offer)}` : '';
    return `${repeatable ? '*' : ''}${spelling}${joint}[${escaped(help)}]${argument}`;
  });
}

function commandCase({ name, actions, options }: Completable): string {
  const first = actions.length > 0 ? [`1:action:${action(actions)}`] : [];
  const specs = [...options.flatMap(optionSpecs), ...first, '*:path:_files'].map(singleQuoted);
  return `    ${name})\n      _arguments -S \\\n        ${specs.join(' \\\n        ')} ;;`;
}

export function zshScript(commands: readonly Completable[]): string {
  return `#compdef digestd

_digestd() {
  if ((CURRENT == 2)); then
    local -a described=(
${commands.map(({ name, summary }) => `      ${singleQuoted(`${name}:${summary}`)}`).join('\n')}
    )
    _describe command described
    return
  fi
  shift words
  ((CURRENT--))
  case $words[1] in
${commands.map(commandCase).join('\n')}
  esac
}

if [[ $funcstack[1] == _digestd ]]; then _digestd "$@"; else compdef _digestd digestd; fi
`;
}
