import type { JSX } from 'preact';
import type { Contrast } from '../../../analysis/operation/contrast.ts';
import type { OperationSpans } from '../../../analysis/operation/operation.ts';
import { describeEffect, MIN_SAMPLES, type TagFinding, type TagReport } from '../../../analysis/tags/tags.ts';
import { counted, grouped, percent } from '../../../model/wording.ts';
import { Badge, Meter, Text } from '../../parts/labels.tsx';
import { Empty } from '../../parts/panel.tsx';
import { type Column, Table } from '../../parts/table.tsx';

const TAG_COLUMNS: Column<TagFinding>[] = [
  {
    title: 'Attribute',
    cell: (tag) => (
      <span class="code">
        <Text>{tag.attribute}</Text>
      </span>
    ),
  },
  { title: 'Effect', isWide: true, cell: (tag) => <Text>{describeEffect(tag)}</Text> },
  {
    title: 'Strength',
    help: 'From 0 to 1',
    isNumber: true,
    cell: ({ operation, request }) => {
      const { strength = 0 } = operation ?? request ?? {};
      return <Meter share={strength} text={strength.toFixed(2)} />;
    },
  },
];

function Tags({ report: { samples, attributesTested, tags } }: { report: TagReport }): JSX.Element {
  if (samples < MIN_SAMPLES)
    return (
      <Empty>
        It takes {MIN_SAMPLES} whole traces to tell, and this range has {samples}.
      </Empty>
    );
  if (attributesTested === 0) return <Empty>Its spans have no attribute that varies.</Empty>;
  if (tags.length === 0)
    return (
      <Empty>Of {counted(attributesTested, 'attribute')} with more than one value, none goes with its latency.</Empty>
    );
  return <Table columns={TAG_COLUMNS} rows={tags} />;
}

type Row = Contrast['values'][number] & { first?: Contrast };

export function Attributes({ data: { box, tags } }: { data: OperationSpans }): JSX.Element | null {
  if (box === undefined) return tags ? <Tags report={tags} /> : null;
  if (box.inside === 0 || box.outside === 0)
    return <Empty>It takes stored spans both inside the box and outside it.</Empty>;
  if (box.attributes.length === 0)
    return (
      <Empty>
        No attribute tells the {grouped(box.inside)} spans in the box from the other {grouped(box.outside)}.
      </Empty>
    );
  const rows = box.attributes.flatMap((contrast): Row[] =>
    contrast.values
      .slice(0, contrast.isSure ? undefined : 1)
      .map((value, at) => ({ ...value, first: at === 0 ? contrast : undefined })),
  );
  const columns: Column<Row>[] = [
    {
      title: 'Attribute',
      cell: ({ first }) =>
        first && (
          <>
            <span class="code">
              <Text>{first.attribute}</Text>
            </span>{' '}
            {!first.isSure && <Badge title="So small a difference can be chance">chance?</Badge>}
          </>
        ),
    },
    { title: 'Value', isWide: true, cell: (row) => <Text>{row.value}</Text> },
    {
      title: `In the box (${grouped(box.inside)})`,
      isNumber: true,
      cell: ({ inside }) => <Meter tone="warn" share={inside} text={percent(inside)} />,
    },
    {
      title: `Others (${grouped(box.outside)})`,
      isNumber: true,
      cell: ({ outside }) => <Meter share={outside} text={percent(outside)} />,
    },
  ];
  return <Table columns={columns} rows={rows} limit={10} />;
}
