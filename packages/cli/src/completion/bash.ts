import { type Completable, type Offer, singleQuoted } from './completable.js';

function offering(offer: Offer): string {
  if (offer === 'files') return 'return';
  if (offer === 'folders') return 'compopt +o default -o dirnames 2>/dev/null; return';
  return `_digestd_offer ${singleQuoted(offer.join(' '))}; return`;
}

function commandCase({ name, actions, options }: Completable): string {
  const values = options.flatMap(({ spellings, offer }) =>
    offer ? [`        ${spellings.join('|')}) ${offering(offer)} ;;`] : [],
  );
  return `    ${name})
      case $previous in
${values.join('\n')}
      esac
      options=${singleQuoted(options.map(({ long }) => long).join(' '))}
      actions=${singleQuoted(actions.join(' '))} ;;`;
}

export function bashScript(commands: readonly Completable[]): string {
  return `_digestd_offer() {
  compopt +o default 2>/dev/null
  COMPREPLY=($(compgen -W "$1" -- "$current"))
}

_digestd() {
  local current=\${COMP_WORDS[COMP_CWORD]} previous=\${COMP_WORDS[COMP_CWORD-1]} options actions
  COMPREPLY=()
  if [[ $current == = ]]; then current=
  elif [[ $previous == = ]]; then previous=\${COMP_WORDS[COMP_CWORD-2]}
  fi
  if ((COMP_CWORD == 1)); then
    _digestd_offer '${commands.map(({ name }) => name).join(' ')} --help --version'
    return
  fi
  case \${COMP_WORDS[1]} in
${commands.map(commandCase).join('\n')}
  esac
  if [[ $current == -* ]]; then _digestd_offer "$options"
  elif ((COMP_CWORD == 2)) && [[ $actions ]]; then _digestd_offer "$actions"
  fi
}

complete -o default -F _digestd digestd
`;
}
