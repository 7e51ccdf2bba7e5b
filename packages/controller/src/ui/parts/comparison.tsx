import type { JSX } from 'preact';
import type { Compared } from '../../analysis/paths/change.ts';
import { grouped, percent, timeText } from '../../model/wording.ts';
import type { Params } from '../backend/backend.ts';
import { setParams } from '../state/place.ts';
import { useSession } from '../state/session.ts';
import { COMPARISONS, comparedPeriods } from '../state/time-range.ts';
import { PeriodFields, Select, useChoice } from './controls.tsx';
import { Badge, type Tone } from './labels.tsx';
import type { Column } from './table.tsx';

/** Each has a sign and a word, so that none depends on its colour. */
export const CHANGES: Record<string, { text: string; tone: Tone } | undefined> = {
  new: { text: '+ new', tone: 'info' },
  gone: { text: '− gone', tone: 'plain' },
  slower: { text: '▲ slower', tone: 'bad' },
  faster: { text: '▼ faster', tone: 'good' },
  grown: { text: '▲ grown', tone: 'bad' },
};

export function ChangeBadge({ change = '' }: { change?: string }): JSX.Element | null {
  const known = CHANGES[change];
  return known ? <Badge tone={known.tone}>{known.text}</Badge> : null;
}

export function usePeriods(): Params {
  const { place, range, status } = useSession();
  return comparedPeriods(place, range, status);
}

export function ComparePicker(): JSX.Element {
  const [compare, periods] = [useChoice('compare', COMPARISONS), usePeriods()];
  return (
    <>
      <Select
        label="Compare with"
        value={compare}
        options={COMPARISONS}
        onChange={(value) => setParams({ compare: value || undefined, frame: undefined })}
      />
      {compare === 'custom' && (
        <PeriodFields
          from={Number(periods.baselineFrom)}
          to={Number(periods.baselineTo)}
          onChange={(baselineFrom, baselineTo) => setParams({ baselineFrom, baselineTo })}
        />
      )}
    </>
  );
}

/** A number, after its value in the baseline where there is one. */
export function comparedColumn<Side>(title: string, text: (side: Side) => string): Column<Side & { baseline?: Side }> {
  return {
    title,
    isNumber: true,
    cell: (row) => (
      <>
        {row.baseline && <span class="muted">{text(row.baseline)} → </span>}
        {text(row)}
      </>
    ),
  };
}

export function metricColumns(counts: string, isCompared: boolean): Column<Compared>[] {
  const column = comparedColumn<Compared>;
  return [
    column(counts, ({ count }) => grouped(count)),
    column('Errors', ({ count, errors, errorRate }) => (count === 0 ? '–' : errors === 0 ? '0' : percent(errorRate))),
    column('Mean', ({ count, meanUs }) => (count === 0 ? '–' : timeText(meanUs))),
    ...(isCompared ? [{ title: 'Change', cell: (row: Compared) => <ChangeBadge change={row.change} /> }] : []),
  ];
}
