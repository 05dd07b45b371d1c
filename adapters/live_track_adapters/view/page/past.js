// What the page knows of one position. Each piece of news adds only what is new.

const ROWS = 1500;
const PATH_POINTS = 4000;

export class Past {
  count = 0;
  frame = null;
  image = document.createElement("canvas");
  objects = [];
  rows = [];
  path = [];
  /** By track: `points` of [count, x, y] on the specimen, and the count when it was `born`. */
  tails = new Map();
  #stride = 1;

  add(frame, grey, { plotted, tail_frames }) {
    const afresh = frame.path_um !== null;
    if (afresh) [this.rows, this.path, this.tails] = [[], frame.path_um, new Map()];
    [this.count, this.frame] = [frame.count, frame];
    const columns = Object.entries(frame.objects);
    this.objects = frame.objects.id.map((_, row) =>
      Object.fromEntries(columns.map(([name, values]) => [name, values[row]])),
    );
    this.#addRows(frame.rows, plotted, afresh);
    this.#addTails(frame.tails, tail_frames, afresh);
    this.#paint(frame.picture.size, grey);
  }

  /** From a step on the specimen to one in the frame's pixels. */
  get stageToPixel() {
    const [[a, b], [c, d]] = this.frame.pixel_to_stage;
    const area = a * d - b * c;
    return (x, y) => [(d * x - b * y) / area, (a * y - c * x) / area];
  }

  get pixelSize() {
    const [[a], [c]] = this.frame.pixel_to_stage;
    return Math.hypot(a, c);
  }

  #addRows(rows, names, afresh) {
    for (const [count, time, x, y, ...measures] of rows) {
      this.rows.push({ time, ...Object.fromEntries(names.map((n, at) => [n, measures[at]])) });
      if (!afresh && count % this.#stride === 0) this.path.push([x, y]);
    }
    this.rows.splice(0, this.rows.length - ROWS);
    if (this.path.length > PATH_POINTS) {
      this.path = this.path.filter((_, at) => at % 2 === 0);
      this.#stride *= 2;
    }
  }

  #addTails(steps, length, afresh) {
    steps.forEach(([count, ids, points], step) => {
      const born = afresh && step === 0 ? -Infinity : count;
      ids.forEach((id, row) => {
        if (!this.tails.has(id)) this.tails.set(id, { born, points: [] });
        this.tails.get(id).points.push([count, ...points[row]]);
      });
    });
    for (const [id, { points }] of this.tails) {
      while (points.length && points[0][0] <= this.count - length) points.shift();
      if (!points.length) this.tails.delete(id);
    }
  }

  #paint([width, height], grey) {
    const image = new ImageData(width, height);
    const pixels = new Uint32Array(image.data.buffer);
    for (let at = 0; at < pixels.length; at++) pixels[at] = 0xff000000 | (grey[at] * 0x010101);
    if (this.image.width !== width || this.image.height !== height) {
      Object.assign(this.image, { width, height });
    }
    this.image.getContext("2d").putImageData(image, 0, 0);
  }
}
