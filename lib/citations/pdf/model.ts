/** A run of text. Lengths are in points, and `y` runs down from the top of the page to the baseline. */
export interface Piece {
  text: string
  x: number
  y: number
  width: number
  size: number
}

export interface Page {
  number: number
  width: number
  height: number
  pieces: Piece[]
}

export interface Line {
  text: string
  left: number
  right: number
  y: number
  size: number
  /** Counts up with each new page or column. */
  column: number
}
