import type { VNode } from "preact";
import { useId, useMemo, useRef } from "preact/hooks";
import { formatSize } from "../../../core/size.js";
import { useLive } from "../api/live.js";
import { SelectField, TextField } from "../controls/fields.js";
import { Icon } from "../controls/icon.js";
import type { LunDraft } from "./target-draft.js";

interface LunMapProps {
  value: readonly LunDraft[];
  onChange(luns: readonly LunDraft[]): void;
}

export function LunMap({ value: luns, onChange }: LunMapProps): VNode {
  const { volumes, buses, loops } = useLive().topology;
  const ways = ["", ...[...buses, ...loops].map(({ name }) => name)];
  const addButton = useRef<HTMLButtonElement>(null);
  // One list of suggestions serves every row; a select in each would grow as LUNs times volumes.
  const list = useId();
  const suggestions = useMemo(
    () => volumes.map(({ name, size }) => <option key={name} value={name} label={formatSize(size)} />),
    [volumes],
  );

  function add(): void {
    const taken = new Set(luns.map(({ lun }) => Number(lun)));
    let free = 0;
    while (taken.has(free)) free++;
    onChange([...luns, { row: (luns.at(-1)?.row ?? 0) + 1, lun: String(free), volume: "", via: "" }]);
  }

  function edit(row: number, change: Partial<LunDraft>): void {
    onChange(luns.map((mapping) => (mapping.row === row ? { ...mapping, ...change } : mapping)));
  }

  function remove(row: number): void {
    onChange(luns.filter((mapping) => mapping.row !== row));
    addButton.current?.focus();
  }

  return (
    <fieldset>
      <legend>LUN map</legend>
      <datalist id={list}>{suggestions}</datalist>
      {luns.map(({ row, lun, volume, via }, index) => (
        <div key={row} class="lun-row">
          <TextField
            bare
            required
            type="number"
            label={`LUN in row ${index + 1}`}
            value={lun}
            onChange={(next) => edit(row, { lun: next })}
          />
          <TextField
            bare
            required
            label={`Volume of LUN ${lun}`}
            placeholder="Volume"
            list={list}
            value={volume}
            onChange={(next) => edit(row, { volume: next })}
          />
          {ways.length > 1 && (
            <SelectField
              bare
              label={`Way to LUN ${lun}`}
              options={ways}
              describe={(way) => (way ? `via ${way}` : "direct")}
              value={via}
              onChange={(next) => edit(row, { via: next })}
            />
          )}
          <button type="button" class="icon-only" aria-label={`Remove LUN ${lun}`} onClick={() => remove(row)}>
            <Icon name="remove" />
          </button>
        </div>
      ))}
      <button ref={addButton} type="button" class="add-row" onClick={add}>
        Add LUN
      </button>
    </fieldset>
  );
}
