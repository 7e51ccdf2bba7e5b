import { ScanningSource } from '../analysis/selection/source.ts';
import { mayBeThinned } from '../model/gate-marks.ts';
import type { Candidate } from '../model/trace.ts';
import type { ReadTrace } from '../pipeline/input-traces.ts';

export interface FileSettings {
  readonly epsilon: number;
  readonly flows: Readonly<Record<string, string>>;
}

/** Lets analyses read recorded traces, afresh for each pass. */
export class FileSource extends ScanningSource {
  readonly hasBaseline: boolean;
  private readonly read: (isBaseline: boolean) => AsyncIterable<ReadTrace>;
  private readonly settings: FileSettings;

  constructor(read: FileSource['read'], hasBaseline: boolean, settings: FileSettings) {
    super();
    this.read = read;
    this.hasBaseline = hasBaseline;
    this.settings = settings;
  }

  async flows(): Promise<ReadonlyMap<string, string>> {
    return new Map(Object.entries(this.settings.flows));
  }

  protected async each(isBaseline: boolean, visit: (candidate: Candidate) => void): Promise<void> {
    for await (const { trace, spans, isLate } of this.read(isBaseline)) {
      visit({ trace, isPartial: isLate || mayBeThinned(spans, this.settings.epsilon) });
    }
  }
}
