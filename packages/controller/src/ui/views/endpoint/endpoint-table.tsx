import type { JSX } from 'preact';
import type { Compared } from '../../../analysis/paths/change.ts';
import type { Named } from '../../../model/names.ts';
import { metricColumns } from '../../parts/comparison.tsx';
import { Name } from '../../parts/labels.tsx';
import { Panel } from '../../parts/panel.tsx';
import { Table } from '../../parts/table.tsx';
import { endpointHref } from '../../state/links.ts';
import { useSession } from '../../state/session.ts';
import { periodOf } from '../../state/time-range.ts';
import { useQuery } from '../../state/use-query.ts';

export function EndpointTable(): JSX.Element {
  const period = periodOf(useSession().range);
  const name = { title: 'Endpoint', isWide: true, cell: (row: Named) => <Name named={row} href={endpointHref(row)} /> };
  return (
    <Panel title="Endpoints" query={useQuery('endpoints', period)}>
      {({ endpoints }) => (
        <Table<Named & Compared> columns={[name, ...metricColumns('Traces', false)]} rows={endpoints} />
      )}
    </Panel>
  );
}
