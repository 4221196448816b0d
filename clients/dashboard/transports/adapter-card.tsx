import type { VNode } from "preact";
import type { AdapterState } from "../../../server/api/types.js";
import { usePolled } from "../api/live.js";
import { Card, Empty, Loaded } from "../controls/layout.js";
import { Table } from "../controls/table.js";
import { formatCount } from "../format.js";
import { formatNanoseconds, hexByte } from "./kinds.js";

const SHOWN_INTERRUPTS = 12;

export function AdapterCard({ path }: { path: string }): VNode {
  return (
    <Loaded resource={usePolled<AdapterState>(`${path}/adapter`)}>
      {({ model, registers, interrupts, interruptCount, interruptAsserted }) => (
        <div class="halves">
          <Card
            title="Interrupts"
            note={`${formatCount(interruptCount)} so far. The line is ${interruptAsserted ? "asserted" : "quiet"}.`}
          >
            <Table
              label="Interrupts"
              rows={interrupts
                .toReversed()
                .slice(0, SHOWN_INTERRUPTS)
                .map((interrupt, age) => ({ ...interrupt, number: interruptCount - age }))}
              keyOf={({ number }) => number}
              empty={<Empty title="None yet" />}
              columns={[
                { heading: "Number", cell: ({ number }) => formatCount(number) },
                { heading: "At", kind: "number", cell: ({ time }) => formatNanoseconds(time) },
                { heading: "Cause", cell: ({ cause }) => cause },
              ]}
            />
          </Card>
          <Card title={`Registers of the ${model}`}>
            <dl class="registers">
              {registers.map(({ name, offset, width, value }) => (
                <div key={`${offset} ${name}`}>
                  <dt>
                    <span class="muted">{hexByte(offset)}</span> {name}
                  </dt>
                  <dd>{hexByte(value).padStart(2 * width, "0")}</dd>
                </div>
              ))}
            </dl>
          </Card>
        </div>
      )}
    </Loaded>
  );
}
