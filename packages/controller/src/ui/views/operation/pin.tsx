import type { JSX } from 'preact';
import { useRef } from 'preact/hooks';
import { keyOfName, type OperationName } from '../../../model/operation-name.ts';
import { useSession } from '../../state/session.ts';
import { useAction, useQuery } from '../../state/use-query.ts';

const KEPT = { always: 'always', never: 'never', sample: 'in a sample' };

export function Pin({ name, aliases = [] }: { name: OperationName; aliases?: readonly string[] }): JSX.Element | null {
  const { backend } = useSession();
  const { data } = useQuery('pins', {});
  const { error, run } = useAction();
  const toggle = useRef<HTMLButtonElement>(null);
  if (data === undefined) return null;
  const keys = [name.operation, ...aliases].map((operation) => keyOfName({ ...name, operation }));
  const pin = keys.map((key) => data.pins.find((each) => keyOfName(each) === key)).find(Boolean);
  const change = (keep?: string): void =>
    run(() => backend.change(keep ? 'PUT' : 'DELETE', 'pins', { ...name, operation: (pin ?? name).operation, keep }));
  const choice = (keep: string, label: string, title: string): JSX.Element => (
    <button
      type="button"
      title={title}
      onClick={() => {
        toggle.current?.focus();
        change(keep);
      }}
    >
      {label}
    </button>
  );
  return (
    <>
      <button
        ref={toggle}
        type="button"
        title={pin ? undefined : 'Keep every span of it, whatever is learned'}
        onClick={() => change(pin ? undefined : 'always')}
      >
        {pin ? `Unpin (now kept ${KEPT[pin.keep]})` : 'Pin: keep always'}
      </button>
      {!pin &&
        choice(
          'sample',
          'Pin: keep a sample',
          'For health checks and polls: keep few of its requests, and those that fail',
        )}
      {!pin &&
        choice(
          'never',
          'Pin: keep never',
          'Traces that contain it will no longer be whole, and drop out of the analyses',
        )}
      {error && (
        <span class="problem" role="alert">
          {error}
        </span>
      )}
    </>
  );
}
