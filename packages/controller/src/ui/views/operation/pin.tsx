import type { JSX } from 'preact';
import { useRef } from 'preact/hooks';
import { keyOfName, type OperationName } from '../../../learn/operation-name.ts';
import { useSession } from '../../state/session.ts';
import { useAction, useQuery } from '../../state/use-query.ts';

export function Pin({ name }: { name: OperationName }): JSX.Element | null {
  const { backend } = useSession();
  const { data } = useQuery('pins', {});
  const { error, run } = useAction();
  const toggle = useRef<HTMLButtonElement>(null);
  if (data === undefined) return null;
  const pin = data.pins.find((each) => keyOfName(each) === keyOfName(name));
  const change = (keep?: string): void => run(() => backend.change(keep ? 'PUT' : 'DELETE', 'pins', { ...name, keep }));
  return (
    <>
      <button
        ref={toggle}
        type="button"
        title={pin ? undefined : 'Keep every span of it, whatever is learned'}
        onClick={() => change(pin ? undefined : 'always')}
      >
        {pin ? `Unpin (now kept ${pin.keep})` : 'Pin: keep always'}
      </button>
      {!pin && (
        <button
          type="button"
          title="Traces that contain it will no longer be whole, and drop out of the analyses"
          onClick={() => {
            toggle.current?.focus();
            change('never');
          }}
        >
          Pin: keep never
        </button>
      )}
      {error && (
        <span class="problem" role="alert">
          {error}
        </span>
      )}
    </>
  );
}
