import type { ComponentChildren, JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { FoundName } from '../../analysis/traffic/names.ts';
import { endpointHref, operationHref, serviceHref, traceHref } from '../state/links.ts';
import { goTo } from '../state/place.ts';
import { useSession } from '../state/session.ts';
import { boundsOf } from '../state/time-range.ts';
import { useQuery } from '../state/use-query.ts';
import { Name, Service, Text } from './labels.tsx';

const TYPING_PAUSE_MS = 120;
const PART_OF_ID = /^[0-9a-f]{6,32}$/i;
const WHOLE_ID = /^(?:[0-9a-f]{14,16}|[0-9a-f]{30,32})$/i;
const TRACES = 5;

interface Match {
  readonly kind: string;
  readonly href: string;
  readonly label: ComponentChildren;
}

function matchOf(name: FoundName): Match {
  const { kind, service } = name;
  if (kind === 'service') return { kind, href: serviceHref(name), label: <Service name={service} /> };
  return { kind, href: kind === 'endpoint' ? endpointHref(name) : operationHref(name), label: <Name named={name} /> };
}

const traceMatch = (id: string): Match => ({
  kind: 'trace',
  href: traceHref(id),
  label: (
    <span class="code">
      <Text>{id}</Text>
    </span>
  ),
});

function useMatches(typed: string): { matches: Match[]; isSettled: boolean; error?: string } {
  const { range } = useSession();
  const [text, setText] = useState('');
  useEffect(() => {
    const timer = setTimeout(() => setText(typed), TYPING_PAUSE_MS);
    return () => clearTimeout(timer);
  }, [typed]);
  const isId = PART_OF_ID.test(text);
  const names = useQuery('names', text === '' ? undefined : { ...boundsOf(range), text });
  const traces = useQuery('traces', isId ? { id: text, partial: '', limit: TRACES } : undefined);
  const ids = [...new Set(traces.data?.found.map(({ traceId }) => traceId))];
  // The page of a trace that is not stored says where it may be.
  if (ids.length === 0 && WHOLE_ID.test(text)) ids.push(text);
  return {
    matches: [...(names.data?.names.map(matchOf) ?? []), ...ids.map(traceMatch)],
    isSettled: text === typed && !names.isLoading && !(isId && traces.isLoading),
    error: names.error,
  };
}

/** A slash puts the cursor in it from anywhere. */
function useSlashKey(focus: () => void): void {
  useEffect(() => {
    const press = (event: KeyboardEvent): void => {
      if (event.key !== '/' || (event.target as Element).matches('input, textarea, select')) return;
      event.preventDefault();
      focus();
    };
    addEventListener('keydown', press);
    return () => removeEventListener('keydown', press);
  }, []);
}

export function SearchBox(): JSX.Element {
  const input = useRef<HTMLInputElement>(null);
  const [typed, setTyped] = useState('');
  const [hasFocus, setFocus] = useState(false);
  const [cursor, setCursor] = useState(0);
  const [isEntered, setEntered] = useState(false);
  const { matches, isSettled, error } = useMatches(typed.trim());
  const isOpen = hasFocus && typed.trim() !== '';
  const chosen = Math.min(cursor, matches.length - 1);
  const type = (text: string): void => {
    setTyped(text);
    setCursor(0);
    setEntered(false);
  };
  const open = ({ href }: Match): void => {
    goTo(href);
    type('');
    input.current?.blur();
  };
  useSlashKey(() => input.current?.focus());
  // Enter can come before the matches do, as after pasting an id.
  useEffect(() => {
    if (isEntered && isSettled && matches[chosen]) open(matches[chosen]);
  }, [isEntered, isSettled]);
  const press = (event: KeyboardEvent): void => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) setCursor((chosen + step + matches.length) % (matches.length || 1));
    else if (event.key === 'Enter') setEntered(true);
    else if (event.key === 'Escape') type('');
    else return;
    event.preventDefault();
  };
  return (
    <search class="search-box">
      <input
        ref={input}
        type="text"
        role="combobox"
        aria-label="Search"
        aria-autocomplete="list"
        aria-expanded={isOpen}
        aria-controls="matches"
        aria-activedescendant={isOpen && chosen >= 0 ? `match-${chosen}` : undefined}
        placeholder="Search names or a trace id"
        autocomplete="off"
        spellcheck={false}
        value={typed}
        onInput={(event) => type(event.currentTarget.value)}
        onKeyDown={press}
        onFocus={() => setFocus(true)}
        onBlur={() => setFocus(false)}
      />
      {isOpen && (
        <div id="matches" class="matches" role="listbox" aria-label="Matches">
          {matches.map((match, at) => (
            <div
              key={match.href}
              id={`match-${at}`}
              role="option"
              tabIndex={-1}
              aria-selected={at === chosen}
              onPointerDown={() => open(match)}
              onPointerMove={() => setCursor(at)}
            >
              <span class="cut">{match.label}</span> <span class="muted">{match.kind}</span>
            </div>
          ))}
          {matches.length === 0 && (
            <p class="muted">{error ?? (isSettled ? 'Nothing in this time range has that name.' : 'Searching…')}</p>
          )}
        </div>
      )}
    </search>
  );
}
