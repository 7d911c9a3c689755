//! The Nelder-Mead search in two dimensions. It needs no slopes, which dead time makes uneven.

pub type Place = [f64; 2];

/// The lowest place found from `start`, with first strides of `reach`.
pub fn minimise(cost: impl Fn(Place) -> f64, start: Place, reach: Place, rounds: usize) -> Place {
    let corner = |place: Place| (place, cost(place));
    let mut corners =
        [start, [start[0] + reach[0], start[1]], [start[0], start[1] + reach[1]]].map(corner);
    let towards = |from: Place, to: Place, share: f64| {
        [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * share)
    };
    for _ in 0..rounds {
        corners.sort_by(|a, b| a.1.total_cmp(&b.1));
        let [best, middle, worst] = corners;
        let centre = towards(best.0, middle.0, 0.5);
        let mirrored = corner(towards(centre, worst.0, -1.0));
        if mirrored.1 < best.1 {
            let further = corner(towards(centre, worst.0, -2.0));
            corners[2] = if further.1 < mirrored.1 { further } else { mirrored };
        } else if mirrored.1 < middle.1 {
            corners[2] = mirrored;
        } else {
            corners[2] = corner(towards(centre, worst.0, 0.5));
            if corners[2].1 >= worst.1 {
                corners[1] = corner(centre);
                corners[2] = corner(towards(best.0, worst.0, 0.5));
            }
        }
    }
    corners.sort_by(|a, b| a.1.total_cmp(&b.1));
    corners[0].0
}
