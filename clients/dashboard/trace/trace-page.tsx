import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { formatSize } from "../../../core/size.js";
import type { Capture, TracedCommand } from "../../../server/api/types.js";
import { useChange, useLive, usePolled } from "../api/live.js";
import type { Rules } from "../api/schema.js";
import { ActionButton, Download } from "../controls/action-button.js";
import { Badge, Card, Empty, Failure, PageHeader } from "../controls/layout.js";
import { SettingFields, type SettingsDraft } from "../controls/settings.js";
import { Table } from "../controls/table.js";
import { counted, formatLatency, formatSettings } from "../format.js";
import { useTrace } from "./use-trace.js";

const clock = new Intl.DateTimeFormat(undefined, {
  hour: "2-digit",
  minute: "2-digit",
  second: "2-digit",
  fractionalSecondDigits: 3,
  hourCycle: "h23",
});

function Outcome({ command: { status, senseText, faults = [] } }: { command: TracedCommand }): VNode {
  return (
    <>
      <Badge tone={status === "good" ? "good" : senseText ? "bad" : "warning"}>{senseText ?? status}</Badge>
      {faults.map((id) => (
        <Badge key={id} tone="warning">
          fault {id}
        </Badge>
      ))}
    </>
  );
}

export function TracePage(): VNode {
  const { volumes, sessions } = useLive().topology;
  const [filter, setFilter] = useState<SettingsDraft>({});
  const [paused, setPaused] = useState(false);
  const query = new URLSearchParams(Object.entries(filter).filter(([, text]) => text.trim() !== "")).toString();
  const { commands, seen, listening, failure } = useTrace(query, paused);
  const initiators = [...sessions.map(({ initiator }) => initiator), ...(filter.initiator ? [filter.initiator] : [])];
  const rules: Rules = {
    volume: { enum: volumes.map(({ name }) => name) },
    initiator: { enum: [...new Set(initiators)] },
    on: { enum: ["read", "write", "flush", "unmap"] },
    errors: { enum: ["true"] },
    command: {},
    lba: {},
    slowerThan: { description: "Milliseconds" },
  };
  return (
    <>
      <PageHeader
        title="Trace"
        summary={`${listening ? "Tracing" : paused ? "Paused" : "Connecting"} · ${counted(seen, "command")} so far, the newest first`}
      >
        <button type="button" onClick={() => setPaused(!paused)}>
          {paused ? "Resume" : "Pause"}
        </button>
      </PageHeader>
      <CaptureCard />
      <Card title="Commands">
        <SettingFields rules={rules} unset="all" value={filter} onChange={setFilter} />
        <Failure reason={failure} />
        <Table
          label="Commands"
          rows={commands}
          keyOf={({ number }) => number}
          empty={<Empty title="No commands yet">Each shows here as it ends.</Empty>}
          columns={[
            { heading: "Time", cell: ({ time }) => <code>{clock.format(time)}</code> },
            { heading: "Initiator", cell: ({ initiator }) => initiator },
            { heading: "Volume", cell: ({ volume, target, lun }) => volume ?? `${target}/${lun}` },
            {
              heading: "Command",
              cell: ({ command, cdb, fields = {} }) => (
                <span title={cdb}>
                  <b>{command}</b> <span class="muted">{formatSettings(fields)}</span>
                </span>
              ),
            },
            { heading: "LBA", kind: "number", cell: ({ lba }) => lba },
            { heading: "Blocks", kind: "number", cell: ({ blocks }) => blocks },
            { heading: "Latency", kind: "number", cell: ({ milliseconds }) => formatLatency(milliseconds) },
            { heading: "Outcome", cell: (command) => <Outcome command={command} /> },
          ]}
        />
      </Card>
    </>
  );
}

function CaptureCard(): VNode {
  const change = useChange();
  const { running, pdus = 0, bytes = 0, maxBytes = 0 } = usePolled<Capture>("capture").value ?? {};
  const held = `${counted(pdus, "PDU")}, ${formatSize(bytes)} of ${formatSize(maxBytes)}`;
  const tools = (
    <>
      {pdus > 0 && <Download label="Download pcap" path="capture/pcap" file="iscsi.pcap" />}
      {pdus > 0 && !running && <ActionButton label="Discard" action={() => change("DELETE", "capture")} />}
      <ActionButton
        label={running ? "Stop capture" : "Start capture"}
        action={() => change("POST", running ? "capture/stop" : "capture/start")}
      />
    </>
  );
  return (
    <Card
      title="Capture for Wireshark"
      note={running || pdus > 0 ? held : "It holds the disks' data, but nothing of CHAP."}
      tools={tools}
    />
  );
}
