import type { JSX, TargetedEvent } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { printable } from '../../wording.ts';
import { hrefWith, setParams } from '../state/place.ts';
import { useSession } from '../state/session.ts';
import { localIso } from './times.ts';

type Options = Readonly<Record<string, string>> | ReadonlyMap<string, string>;

const entriesOf = (options: Options): [string, string][] =>
  options instanceof Map ? [...options] : Object.entries(options);

interface SegmentsProps {
  label: string;
  param: string;
  value: string;
  options: Options;
  isTabs?: boolean;
}

/** A choice that lives in the URL, so each option is a link. */
export function Segments({ label, param, value, options, isTabs }: SegmentsProps): JSX.Element {
  return (
    <nav class={isTabs ? 'tabs' : 'segments'} aria-label={label}>
      {entriesOf(options).map(([key, text]) => (
        <a key={key} href={hrefWith({ [param]: key })} aria-current={key === value || undefined}>
          {text}
        </a>
      ))}
    </nav>
  );
}

/** A parameter's value if it is one of the options, or else the first of them. */
export function useChoice<Key extends string>(param: string, options: Readonly<Record<Key, string>>): Key {
  const given = useSession().place.params[param] ?? '';
  return (Object.hasOwn(options, given) ? given : Object.keys(options)[0]) as Key;
}

interface SelectProps {
  label: string;
  value: string;
  options: Options;
  onChange(value: string): void;
  hidesLabel?: boolean;
}

export function Select({ label, value, options, onChange, hidesLabel }: SelectProps): JSX.Element {
  return (
    <label class="field">
      <span class={hidesLabel ? 'unseen' : ''}>{label}</span>
      <select value={value} onChange={(event) => onChange(event.currentTarget.value)}>
        {entriesOf(options).map(([key, text]) => (
          <option key={key} value={key}>
            {printable(text)}
          </option>
        ))}
      </select>
    </label>
  );
}

export function Toggle({ label, param }: { label: string; param: string }): JSX.Element {
  const isOn = useSession().place.params[param] !== undefined;
  return (
    <label class="field">
      <input type="checkbox" checked={isOn} onChange={() => setParams({ [param]: isOn ? undefined : 'true' })} />
      <span>{label}</span>
    </label>
  );
}

/** Text that enters the URL on Enter, or when the field is left. */
export function TextField({
  label,
  param,
  hint,
  size = 14,
}: {
  label: string;
  param: string;
  hint?: string;
  size?: number;
}): JSX.Element {
  const value = useSession().place.params[param] ?? '';
  const [draft, setDraft] = useState(value);
  useEffect(() => setDraft(value), [value]);
  return (
    <label class="field">
      <span>{label}</span>
      <input
        type="text"
        size={size}
        value={draft}
        placeholder={hint}
        spellcheck={false}
        onInput={(event) => setDraft(event.currentTarget.value)}
        onChange={(event) => setParams({ [param]: event.currentTarget.value.trim() || undefined })}
      />
    </label>
  );
}

export function PeriodFields({
  from,
  to,
  onChange,
}: {
  from: number;
  to: number;
  onChange(from: number, to: number): void;
}): JSX.Element {
  const changed = (end: 'from' | 'to') => (event: TargetedEvent<HTMLInputElement>) => {
    const period = { from, to, [end]: new Date(event.currentTarget.value).getTime() };
    if (period.from >= 0 && period.from < period.to) onChange(period.from, period.to);
  };
  return (
    <span class="field">
      <input type="datetime-local" step={1} aria-label="From" value={localIso(from)} onChange={changed('from')} />
      <span>to</span>
      <input type="datetime-local" step={1} aria-label="To" value={localIso(to)} onChange={changed('to')} />
    </span>
  );
}
