import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { spellOut } from "../../../core/scsi/sense.js";
import type { ModePage, ModePageSpec } from "../../../server/api/types.js";
import { useChange, useResource } from "../api/live.js";
import { at } from "../api/request.js";
import { useEdits } from "../api/use-edits.js";
import { CheckField, TextField } from "../controls/fields.js";
import { Form } from "../controls/form.js";
import { Card, Loaded } from "../controls/layout.js";
import { Table } from "../controls/table.js";

type Field = ModePage["fields"][number];
/** A number stays text while it is being typed. */
type Edit = boolean | string;

function hex(value: number): string {
  return `${value.toString(16).toUpperCase().padStart(2, "0")}h`;
}

function show(value: Field["current"]): string {
  if (typeof value === "number") return String(value);
  return value ? "on" : "off";
}

/** `dSense` is D_SENSE in the standard. */
function standardName({ name }: Field): string {
  return spellOut(name).replaceAll(" ", "_").toUpperCase();
}

export function ModePages({ volume }: { volume: string }): VNode {
  const resource = useResource<{ pages: ModePage[] }>(at`volumes/${volume}/mode-pages`);
  return (
    <Loaded resource={resource}>
      {({ pages }) => (
        <div class="mode-pages">
          {pages.length === 0 && <p>This kind of device has no mode pages.</p>}
          {pages.map((page) => (
            <PageEditor key={page.name} volume={volume} page={page} />
          ))}
        </div>
      )}
    </Loaded>
  );
}

/** Sends only the fields that were edited, so that it undoes no MODE SELECT that an initiator sent meanwhile. */
function PageEditor({ volume, page }: { volume: string; page: ModePage }): VNode {
  const change = useChange();
  const edits = useEdits<Edit>(page);
  const [save, setSave] = useState(true);

  async function apply(): Promise<void> {
    const values = Object.entries(edits.values).map(([name, edit]) => [
      name,
      typeof edit === "string" ? Number(edit) : edit,
    ]);
    const spec: ModePageSpec = { values: Object.fromEntries(values), save };
    await change("PATCH", at`volumes/${volume}/mode-pages/${page.name}`, spec);
    edits.applied();
  }

  function control(field: Field): VNode {
    if (!field.changeable) return <span class="muted">{show(field.current)} (fixed)</span>;
    const value = edits.values[field.name] ?? field.current;
    const onChange = (edit: Edit): void => edits.set(field.name, edit);
    const label = standardName(field);
    return typeof value === "boolean" ? (
      <CheckField bare label={label} value={value} onChange={onChange} />
    ) : (
      <TextField bare required type="number" label={label} value={String(value)} onChange={onChange} />
    );
  }

  const title = spellOut(page.name).replace(/^./, (first) => first.toUpperCase());
  const note = `Page ${hex(page.code)}${page.subpage ? `, subpage ${hex(page.subpage)}` : ""}`;
  const table = (
    <Table
      label={`${title} fields`}
      rows={page.fields}
      keyOf={({ name }) => name}
      columns={[
        {
          heading: "Field",
          cell: (field) => (
            <>
              <code>{standardName(field)}</code>
              <small>{field.description}</small>
            </>
          ),
        },
        { heading: "Current", kind: "number", cell: control },
        { heading: "Saved", kind: "number", cell: (field) => show(field.saved) },
        { heading: "Default", kind: "number", cell: (field) => show(field.default) },
      ]}
    />
  );
  return (
    <Card title={title} note={note}>
      {page.fields.some(({ changeable }) => changeable) ? (
        <Form submit="Apply" success="Applied" action={apply}>
          {table}
          <CheckField label="Save, so that it survives resets and restarts" value={save} onChange={setSave} />
        </Form>
      ) : (
        table
      )}
    </Card>
  );
}
