// Draws only the rows and columns in view, so the size of an alignment does not slow scrolling.
// Text from the input is only ever set as textContent or as an attribute's value.
"use strict";

const NO_VALUE = 127; // In a residue's byte, in place of a percentage.
const MASKED = 128; // Added to a residue's byte.
const CELL_WIDTH = 12;
const CELL_HEIGHT = 16; // As the names' lines in viewer.css.
const RULER_HEIGHT = 16;
const TRACK_HEIGHT = 44;
const CUT_HEIGHT = 6;
const HEAD_HEIGHT = RULER_HEIGHT + TRACK_HEIGHT + CUT_HEIGHT + 6;
const INK = "#1b1f24";
const GREY = "#8b939c";
const CUT_COLOUR = "#b3261e";
const NO_COLOUR = "#eceef0";
// For each tenth of reliability, from orange to blue, which readers with red-green blindness can tell apart.
const TENTHS = ["#e07b1a", "#ea9238", "#f3aa5c", "#f9c386", "#fcddb5", "#f1ebe2", "#dbe7f2", "#c0d9ee", "#a0c7e6", "#7db2dc"];
const AMINO_ACIDS = { AVILMFWC: "#9dbdf2", KR: "#f29d94", DE: "#d9a0dc", STNQ: "#9fdc9f", HY: "#8fd6d6", G: "#f5bd8c", P: "#e6e07a" };
const BASES = { A: "#9fdc9f", C: "#9dbdf2", G: "#f5bd8c", TU: "#f29d94" };

const element = (id) => document.getElementById(id);
const alignments = JSON.parse(element("data").textContent);
const scroller = element("scroller");

let shown; // The alignment in view, with what `unpack` adds.
let columns; // The numbers of its columns, and
let rows; // of its rows, in the order in which they are drawn.
let namesWidth;
let foundRow = -1;

function make(tag, text) {
  const made = document.createElement(tag);
  made.textContent = text;
  return made;
}

const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const decimals = (value) => (value === null ? "none" : value.toFixed(2));
const colourOf = (value) => (value === null ? NO_COLOUR : TENTHS[Math.min(Math.floor(10 * value), 9)]);
const residueCount = (letters) => letters.replaceAll("-", "").length;

function unpack(alignment) {
  const width = alignment.columnReliability.length;
  const isKept = new Uint8Array(width);
  for (const column of alignment.kept) isKept[column] = 1;
  const firstResidues = [0];
  for (const letters of alignment.rows) firstResidues.push(firstResidues.at(-1) + residueCount(letters));
  const classes = alignment.rows.every((letters) => /^[ACGTUNRYKMSW-]*$/i.test(letters)) ? BASES : AMINO_ACIDS;
  const letterColours = {};
  for (const [letters, colour] of Object.entries(classes)) {
    for (const letter of letters + letters.toLowerCase()) letterColours[letter] = colour;
  }
  const bytes = atob(alignment.residues);
  const isOutlier = new Set(alignment.outliers);
  return { ...alignment, width, isKept, firstResidues, classes, letterColours, bytes, isOutlier, positions: new Map() };
}

// The 0-based position in its sequence, the reliability and the mask of the residue in a cell, or null at a gap.
function residueAt(row, column) {
  const letters = shown.rows[row];
  if (letters[column] === "-") return null;
  if (!shown.positions.has(row)) {
    let count = 0;
    shown.positions.set(row, Int32Array.from(letters, (letter) => (letter === "-" ? count : count++)));
  }
  const position = shown.positions.get(row)[column];
  const byte = shown.bytes.charCodeAt(shown.firstResidues[row] + position);
  const percentage = byte % MASKED;
  return { position, reliability: percentage === NO_VALUE ? null : percentage / 100, isMasked: byte >= MASKED };
}

function show(number) {
  shown = unpack(alignments[number]);
  foundRow = -1;
  const title = alignments.length > 1 ? `Alignment ${shown.name}` : shown.name || "Alignment";
  element("title").textContent = title;
  document.title = `${title}: reliability`;
  const verb = shown.isAdvice ? "--trim would keep" : "Trimming keeps";
  element("summary").textContent =
    `${counted(shown.rows.length, "row")}, ${counted(shown.width, "column")}. ` +
    `${verb} ${counted(shown.kept.length, "column")} and cut${shown.isAdvice ? "" : "s"} those marked red.`;
  listOutliers();
  arrange();
  scroller.scrollTo(0, 0);
}

function listOutliers() {
  const list = element("outliers");
  list.replaceChildren(shown.outliers.length ? `${counted(shown.outliers.length, "outlier")}:` : "No outliers.");
  for (const row of shown.outliers) {
    const button = make("button", shown.headers[row]);
    button.addEventListener("click", () => goToRow(row));
    list.append(button);
  }
  if (shown.dropped.length) list.append(" Dropped as outliers: ", make("bdi", shown.dropped.join(", ")));
}

function drawLegend() {
  const byResidue = element("colouring").value === "residue";
  const keys = byResidue ? Object.entries(shown.classes) : TENTHS.map((colour, tenth) => [`.${tenth}`, colour]);
  element("legend").replaceChildren(...keys.map(([label, colour]) => {
    const key = make("span", label);
    key.style.background = colour;
    return key;
  }));
}

function arrange() {
  columns = element("cut").value === "hide" ? shown.kept : [...Array(shown.width).keys()];
  rows = [...shown.rows.keys()];
  if (element("order").value === "weakest") rows.sort((a, b) => shown.rowReliability[a] - shown.rowReliability[b]);
  const longestHeader = shown.headers.reduce((longest, header) => Math.max(longest, header.length), 0);
  namesWidth = Math.round(Math.min(Math.max(72 + 7.3 * longestHeader, 110), 300, scroller.clientWidth / 2));
  element("extent").style.width = `${namesWidth + CELL_WIDTH * (columns.length + 1)}px`;
  element("extent").style.height = `${HEAD_HEIGHT + CELL_HEIGHT * (rows.length + 1)}px`;
  drawLegend();
  draw();
}

// A cleared context for a canvas of this size in CSS pixels, as sharp as the screen.
function contextOf(canvas, width, height) {
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = "12px monospace";
  context.textBaseline = "middle";
  return context;
}

// The view moves by whole cells. These are the places, in `rows` and `columns`, of its first cell.
const firstRow = () => Math.max(Math.round(scroller.scrollTop / CELL_HEIGHT), 0);
const firstColumn = () => Math.max(Math.round(scroller.scrollLeft / CELL_WIDTH), 0);

function draw() {
  const width = scroller.clientWidth;
  const height = scroller.clientHeight;
  for (const id of ["window", "cells"]) Object.assign(element(id).style, { width: `${width}px`, height: `${height}px` });
  const context = contextOf(element("cells"), width, height);
  const rowsInView = rows.slice(firstRow(), firstRow() + Math.ceil((height - HEAD_HEIGHT) / CELL_HEIGHT));
  const columnsInView = columns.slice(firstColumn(), firstColumn() + Math.ceil((width - namesWidth) / CELL_WIDTH));
  context.fillStyle = GREY;
  context.fillText("column", 14, RULER_HEIGHT / 2 + 1);
  context.fillText("reliability", 14, RULER_HEIGHT + TRACK_HEIGHT / 2);
  context.textAlign = "center";
  columnsInView.forEach((column, place) => {
    const left = namesWidth + CELL_WIDTH * place;
    drawHead(context, column, left, (firstColumn() + place + 1) % 10 === 0);
    drawCells(context, column, left, rowsInView);
  });
  drawNames(rowsInView);
  drawOverview(columnsInView.length);
}

function drawHead(context, column, left, isNumbered) {
  const reliability = shown.columnReliability[column];
  const floor = RULER_HEIGHT + TRACK_HEIGHT;
  context.fillStyle = "#f4f5f7";
  context.fillRect(left, RULER_HEIGHT, CELL_WIDTH, TRACK_HEIGHT);
  context.fillStyle = colourOf(reliability);
  context.fillRect(left, floor, CELL_WIDTH - 1, -TRACK_HEIGHT * reliability);
  context.fillStyle = GREY;
  if (reliability !== null) context.fillRect(left, Math.round(floor - TRACK_HEIGHT * reliability), CELL_WIDTH - 1, 1);
  if (isNumbered) context.fillText(column + 1, left + CELL_WIDTH / 2, RULER_HEIGHT / 2 + 1);
  context.fillStyle = CUT_COLOUR;
  if (!shown.isKept[column]) context.fillRect(left, floor + 3, CELL_WIDTH, CUT_HEIGHT);
}

function drawCells(context, column, left, rowsInView) {
  const byResidue = element("colouring").value === "residue";
  context.globalAlpha = element("cut").value === "fade" && !shown.isKept[column] ? 0.4 : 1;
  rowsInView.forEach((row, place) => {
    const top = HEAD_HEIGHT + CELL_HEIGHT * place;
    const letter = shown.rows[row][column];
    const residue = residueAt(row, column);
    if (residue) {
      context.fillStyle = byResidue ? (shown.letterColours[letter] ?? NO_COLOUR) : colourOf(residue.reliability);
      context.fillRect(left, top, CELL_WIDTH, CELL_HEIGHT);
    }
    context.fillStyle = residue ? INK : GREY;
    context.fillText(letter, left + CELL_WIDTH / 2, top + CELL_HEIGHT / 2 + 1);
    if (residue?.isMasked) context.fillRect(left, top + CELL_HEIGHT / 2, CELL_WIDTH, 1);
  });
  context.globalAlpha = 1;
}

function drawNames(rowsInView) {
  Object.assign(element("names").style, { top: `${HEAD_HEIGHT}px`, width: `${namesWidth}px` });
  element("names").replaceChildren(...rowsInView.map((row) => {
    const line = document.createElement("div");
    line.append(make("bdi", shown.headers[row]), make("span", decimals(shown.rowReliability[row])));
    line.title = shown.headers[row];
    line.classList.toggle("outlier", shown.isOutlier.has(row));
    line.classList.toggle("found", row === foundRow);
    return line;
  }));
}

function drawOverview(columnsInView) {
  const canvas = element("overview");
  const { clientWidth: width, clientHeight: height } = canvas;
  const context = contextOf(canvas, width, height);
  const step = width / columns.length;
  const floor = height - CUT_HEIGHT;
  columns.forEach((column, place) => {
    const reliability = shown.columnReliability[column];
    const left = Math.floor(place * step);
    const barWidth = Math.max(Math.floor((place + 1) * step) - left, 1);
    context.fillStyle = colourOf(reliability);
    context.fillRect(left, floor, barWidth, -floor * reliability);
    context.fillStyle = CUT_COLOUR;
    if (!shown.isKept[column]) context.fillRect(left, floor + 2, barWidth, CUT_HEIGHT);
  });
  context.strokeStyle = INK;
  context.strokeRect(firstColumn() * step + 0.5, 0.5, columnsInView * step - 1, height - 1);
}

function goToRow(row) {
  foundRow = row;
  if (row >= 0) scroller.scrollTop = CELL_HEIGHT * (rows.indexOf(row) - 2);
  draw();
}

// Go to the first row whose header holds the text, from this place in `rows` on and then from the top.
function find(firstPlace) {
  const wanted = element("find").value.toLowerCase();
  const candidates = wanted ? [...rows.slice(firstPlace), ...rows] : [];
  goToRow(candidates.find((row) => shown.headers[row].toLowerCase().includes(wanted)) ?? -1);
  element("status").textContent = foundRow >= 0 ? shown.headers[foundRow] : wanted && "No header holds that text.";
}

function describe(event) {
  const box = element("cells").getBoundingClientRect();
  const across = Math.floor((event.clientX - box.left - namesWidth) / CELL_WIDTH);
  const down = Math.floor((event.clientY - box.top - HEAD_HEIGHT) / CELL_HEIGHT);
  const column = across < 0 ? undefined : columns[firstColumn() + across];
  const row = down < 0 ? undefined : rows[firstRow() + down];
  const parts = [];
  if (column !== undefined) {
    const fate = shown.isKept[column] ? "kept" : "cut";
    parts.push(`Column ${column + 1}: ${decimals(shown.columnReliability[column])}, ${fate}`);
  }
  const residue = column !== undefined && row !== undefined && residueAt(row, column);
  if (residue) {
    const label = `${shown.rows[row][column]}${shown.starts[row] + residue.position}`;
    parts.push(`Residue ${label}: ${decimals(residue.reliability)}${residue.isMasked ? ", masked" : ""}`);
  }
  if (row !== undefined) {
    const verdict = shown.isOutlier.has(row) ? ", outlier" : "";
    parts.push(`Row ${row + 1}: ${decimals(shown.rowReliability[row])}${verdict}`, shown.headers[row]);
  }
  element("status").textContent = parts.join("  |  ");
}

function goToColumn(event) {
  if (!event.buttons) return;
  const share = event.offsetX / element("overview").clientWidth;
  scroller.scrollLeft = share * columns.length * CELL_WIDTH - (scroller.clientWidth - namesWidth) / 2;
}

element("chooser").hidden = alignments.length < 2;
for (const alignment of alignments) element("alignment").append(make("option", alignment.name));
element("alignment").addEventListener("change", (event) => show(event.target.selectedIndex));
for (const id of ["colouring", "cut", "order"]) element(id).addEventListener("change", arrange);
element("find").addEventListener("input", () => find(0));
element("find").addEventListener("keydown", (event) => event.key === "Enter" && find(rows.indexOf(foundRow) + 1));
for (const type of ["pointerdown", "pointermove"]) element("overview").addEventListener(type, goToColumn);
element("window").addEventListener("pointermove", describe);
element("status").textContent = "A reliability is the expected share of residue pairs that are right. Point at a cell to read it.";
scroller.addEventListener("scroll", draw);
show(0);
new ResizeObserver(arrange).observe(scroller);
