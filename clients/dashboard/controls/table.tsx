import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import { formatCount } from "../format.js";
import { TextField } from "./fields.js";
import { Empty } from "./layout.js";

const PAGE_ROWS = 50;

export interface Column<Row> {
  heading: string;
  kind?: "number" | "buttons";
  cell(row: Row): ComponentChildren;
}

interface TableProps<Row> {
  label: string;
  rows: readonly Row[];
  columns: readonly Column<Row>[];
  keyOf(row: Row): string | number;
  /** The text that a filter searches. Without it there is no filter. */
  textOf?(row: Row): string;
  initialFilter?: string;
  empty?: VNode;
}

export function Table<Row>(props: TableProps<Row>): VNode {
  const { label, rows, columns, keyOf, textOf, initialFilter = "", empty } = props;
  const [filter, setFilter] = useState(initialFilter);
  const [limit, setLimit] = useState(PAGE_ROWS);
  if (rows.length === 0 && empty) return empty;

  const wanted = filter.trim().toLowerCase();
  const matches = textOf && wanted ? rows.filter((row) => textOf(row).toLowerCase().includes(wanted)) : rows;
  return (
    <>
      {textOf && (
        <div class="filter">
          <TextField
            bare
            type="search"
            label={`Filter ${label.toLowerCase()}`}
            placeholder="Filter"
            value={filter}
            onChange={setFilter}
          />
        </div>
      )}
      <div class="scroller">
        <table aria-label={label}>
          <thead>
            <tr>
              {columns.map(({ heading, kind }) => (
                <th key={heading} scope="col" class={kind}>
                  <span class={kind === "buttons" ? "unseen" : undefined}>{heading}</span>
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {matches.slice(0, limit).map((row) => (
              <tr key={keyOf(row)}>
                {columns.map(({ heading, kind, cell }) => (
                  <td key={heading} class={kind}>
                    {cell(row)}
                  </td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      {matches.length === 0 && <Empty title="Nothing matches" />}
      {matches.length > limit && (
        <button type="button" class="more" onClick={() => setLimit(limit + 4 * PAGE_ROWS)}>
          Show more ({formatCount(matches.length - limit)} hidden)
        </button>
      )}
    </>
  );
}
