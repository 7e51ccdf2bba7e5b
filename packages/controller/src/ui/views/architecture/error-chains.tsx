import type { JSX } from 'preact';
import type { ChainCount, ErrorChain } from '../../../analysis/paths/errors.ts';
import { grouped, percent } from '../../../model/wording.ts';
import { ChangeBadge, comparedColumn, usePeriods } from '../../parts/comparison.tsx';
import { TextField, Toggle } from '../../parts/controls.tsx';
import { Badge, Name, TraceLink } from '../../parts/labels.tsx';
import { Empty, Panel } from '../../parts/panel.tsx';
import { type Column, Table } from '../../parts/table.tsx';
import { operationHref } from '../../state/links.ts';
import { hrefWith } from '../../state/place.ts';
import { useSession } from '../../state/session.ts';
import { useQuery } from '../../state/use-query.ts';

const compared = comparedColumn<ChainCount>;

const COLUMNS: Column<ErrorChain>[] = [
  {
    title: 'Kind',
    cell: ({ soft, highlighted, change }) => (
      <>
        <Badge tone={soft ? 'plain' : 'warn'} title={soft ? 'It never reaches the caller' : 'It reaches the caller'}>
          {soft ? 'soft' : 'hard'}
        </Badge>{' '}
        <ChangeBadge change={change} />{' '}
        {highlighted && (
          <Badge tone="bad" title="New or grown by over half, and in over 5% of its path">
            suspect
          </Badge>
        )}
      </>
    ),
  },
  {
    title: 'From where it began, up to where it stopped',
    isWide: true,
    cell: ({ chain }) => (
      <span class="wraps">
        {chain.map((link, at) => (
          <span key={at}>
            {at > 0 && '→ '}
            <Name named={link} href={operationHref(link)} />
          </span>
        ))}
      </span>
    ),
  },
  compared('Traces', ({ count }) => grouped(count)),
  compared('Of its path', ({ share }) => percent(share)),
  {
    title: 'Path',
    cell: ({ pathId }) => (
      <a class="code" href={hrefWith({ tab: 'flows', path: pathId, flow: undefined })}>
        {pathId.slice(0, 8)}
      </a>
    ),
  },
  { title: 'Example', cell: (row) => <TraceLink id={row.exampleTraceId} /> },
];

export function ErrorChains(): JSX.Element {
  const { through, hard, partial } = useSession().place.params;
  const query = useQuery('errors', { ...usePeriods(), through, hard, partial });
  const controls = (
    <>
      <TextField label="Through" param="through" hint="operation" />
      <Toggle label="Only those that reach the caller" param="hard" />
      <Toggle label="Rescued and thinned traces too" param="partial" />
    </>
  );
  return (
    <Panel title="Error chains" query={query} controls={controls}>
      {({ chains }) =>
        chains.length > 0 ? (
          <Table columns={COLUMNS} rows={chains} limit={20} />
        ) : (
          <Empty>These traces have no such errors.</Empty>
        )
      }
    </Panel>
  );
}
