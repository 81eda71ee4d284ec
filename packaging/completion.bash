# Bash completion for qofd. The verbs and flags come from its own --help, so they are never out of date.

_qofd_verbs() {
    "$1" --help 2>/dev/null | sed -n 's/^  \([a-z]\+\( [a-z]\+\)\?\)  .*/\1/p'
}

# Prints "--flag VALUE" for each flag of a verb.
_qofd_flags() {
    "$@" --help 2>/dev/null | sed -n 's/^  \(--[a-z0-9-]\+\( [^ ]\+\)\?\).*/\1/p'
}

# Prints the words that a value may be, from its name in the help, such as fair|default.
_qofd_choices() {
    case $1 in
    APP) echo kvstore dex ledger ;;
    LEVEL) echo debug info warn error ;;
    *) tr '|' '\n' <<<"$1" | grep '^[a-z]' ;;
    esac
}

_qofd() {
    local qofd=${COMP_WORDS[0]/#\~/$HOME} word=${COMP_WORDS[COMP_CWORD]} before=${COMP_WORDS[COMP_CWORD - 1]}
    local verb=("${COMP_WORDS[1]}") verbs second flags value
    verbs=$(_qofd_verbs "$qofd")
    second=$(awk -v first="${COMP_WORDS[1]}" '$1 == first && NF == 2 { print $2 }' <<<"$verbs")
    if ((COMP_CWORD == 1)); then
        mapfile -t COMPREPLY < <(compgen -W "$(cut -d' ' -f1 <<<"$verbs" | uniq)" -- "$word")
        return
    elif [[ $second ]] && ((COMP_CWORD == 2)); then
        mapfile -t COMPREPLY < <(compgen -W "$second" -- "$word")
        return
    fi
    [[ $second ]] && verb+=("${COMP_WORDS[2]}")

    # Bash splits --flag=value into three words.
    if [[ $word == = ]]; then
        word=
    elif [[ $before == = ]]; then
        before=${COMP_WORDS[COMP_CWORD - 2]}
    fi
    flags=$(_qofd_flags "$qofd" "${verb[@]}")
    value=$(awk -v flag="$before" '$1 == flag { print $2 }' <<<"$flags")
    COMPREPLY=()
    if [[ $value == DIR ]]; then
        compopt -o dirnames 2>/dev/null
    elif [[ $value == FILE || (! $value && $word != -*) ]]; then
        compopt -o default 2>/dev/null
    elif [[ $value ]]; then
        mapfile -t COMPREPLY < <(compgen -W "$(_qofd_choices "$value")" -- "$word")
    else
        mapfile -t COMPREPLY < <(compgen -W "$(cut -d' ' -f1 <<<"$flags")" -- "$word")
    fi
    return 0
}

complete -F _qofd qofd
