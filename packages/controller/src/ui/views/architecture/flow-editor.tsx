import type { JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { FlowRow } from '../../../analysis/paths/flows.ts';
import { flowNameProblem, flowProblem, quotedName } from '../../../model/flow.ts';
import { labelOf, type Named } from '../../../model/names.ts';
import { counted, printable } from '../../../model/wording.ts';
import { Select } from '../../parts/controls.tsx';
import { Frame } from '../../parts/panel.tsx';
import { hrefWith, setParams } from '../../state/place.ts';
import { useSession } from '../../state/session.ts';
import { periodOf } from '../../state/time-range.ts';
import { useAction, useQuery } from '../../state/use-query.ts';

const TYPING_MS = 300;
const MAX_OFFERED = 1000;

/** Adds a name, with the words that it needs before it. */
function extended(flow: string, name: string): string {
  const text = flow.trimEnd();
  const lead = /\b(?:calls|before|after)$/i.test(text)
    ? ''
    : /(?:^|\(|\band|\bor)$/i.test(text)
      ? 'calls '
      : 'and calls ';
  return `${text} ${lead}${quotedName(name)}`.trimStart();
}

export function FlowEditor({
  saved,
  taken,
  operations,
}: {
  saved: FlowRow | undefined;
  taken: readonly string[];
  operations: readonly Named[];
}): JSX.Element {
  const { backend, range } = useSession();
  const { error, run } = useAction();
  const [name, setName] = useState(saved?.name ?? '');
  const [flow, setFlow] = useState(saved?.flow ?? '');
  const [picked, setPicked] = useState<string>();
  const nameField = useRef<HTMLInputElement>(null);
  useEffect(() => nameField.current?.focus(), []);
  const [tried, setTried] = useState(flow);
  useEffect(() => {
    const timer = setTimeout(() => setTried(flow), TYPING_MS);
    return () => clearTimeout(timer);
  }, [flow]);
  const { data: preview } = useQuery(
    'paths',
    flowProblem(tried) ? undefined : { ...periodOf(range), flow: tried, paths: 1 },
  );
  const isTaken = saved === undefined && taken.includes(name.normalize());
  const problem =
    (isTaken && 'A flow of this name is saved already.') ||
    (flow && flowProblem(flow) && `The condition ${flowProblem(flow)}.`) ||
    (name && flowNameProblem(name) && `The name ${flowNameProblem(name)}.`);
  const route = `flows/${encodeURIComponent(name.replace(/\p{Cs}/gu, ''))}`;
  const save = (event: Event): void => {
    event.preventDefault();
    if (!problem)
      run(() =>
        backend
          .change('PUT', route, {}, { flow })
          .then(() => setParams({ edit: undefined, flow: name.normalize(), path: undefined })),
      );
  };
  const remove = (): void =>
    run(() =>
      backend.change('DELETE', route, {}).then(() => setParams({ edit: undefined, flow: undefined, path: undefined })),
    );
  const names = [...new Set(operations.flatMap((each) => [`${each.service} *`, labelOf(each)]))]
    .sort()
    .slice(0, MAX_OFFERED);
  const offered = picked ?? names[0] ?? '';
  return (
    <Frame
      title={saved ? 'Edit the flow' : 'New flow'}
      note={backend.report && 'In a report, a flow lasts until the page is closed.'}
    >
      <form class="prose" onSubmit={save}>
        <p class="controls">
          <label class="field">
            <span>Name</span>
            <input
              type="text"
              required
              ref={nameField}
              readOnly={saved !== undefined}
              value={name}
              onInput={(event) => setName(event.currentTarget.value)}
            />
          </label>
          <Select
            label="Operation"
            value={offered}
            options={new Map(names.map((each) => [each, each]))}
            onChange={setPicked}
          />
          <button type="button" disabled={offered === ''} onClick={() => setFlow(extended(flow, offered))}>
            Add
          </button>
        </p>
        <textarea
          class="code"
          aria-label="Condition"
          required
          rows={2}
          spellcheck={false}
          placeholder='calls pay and (calls "cart *" before pay or calls giftCard)'
          value={flow}
          onInput={(event) => setFlow(event.currentTarget.value)}
        />
        <p class="controls">
          <button type="submit" class="primary">
            Save
          </button>
          <a class="button" href={hrefWith({ edit: undefined })}>
            Cancel
          </a>
          {saved && (
            <button type="button" onClick={remove}>
              Delete
            </button>
          )}
          <span role="status" class={problem || error ? 'problem' : 'muted'}>
            {printable(
              problem ||
                error ||
                (preview
                  ? `It takes in ${counted(preview.traces, 'trace')} on ${counted(preview.pathCount, 'path')}.`
                  : 'Use calls, before, after, and, or, and brackets.'),
            )}
          </span>
        </p>
      </form>
    </Frame>
  );
}
