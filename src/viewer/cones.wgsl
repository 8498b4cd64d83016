// Each cone is a quad in the window's pixels, shaded and given depth as the solid would be.

struct Lens {
    pixels_from_world: mat4x4<f32>,
    // The window's size in pixels, pixels per um, and the depth of the scene in pixels.
    measures: vec4<f32>,
}

@group(#{MATERIAL_BIND_GROUP}) @binding(0) var<uniform> lens: Lens;
@group(#{MATERIAL_BIND_GROUP}) @binding(1) var colours: texture_2d<f32>;

// In pixels. Anything thinner would break up into dots.
const THINNEST: f32 = 0.7;

struct Vertex {
    @location(0) near: vec3<f32>,
    @location(1) far: vec3<f32>,
    @location(2) corner: vec2<f32>,
    // Two radii and the slot.
    @location(4) sizes: vec4<f32>,
}

struct Fragment {
    @builtin(position) clip: vec4<f32>,
    @location(0) pixel: vec2<f32>,
    // A position and a radius.
    @location(1) @interpolate(flat) near: vec4<f32>,
    @location(2) @interpolate(flat) far: vec4<f32>,
    @location(3) @interpolate(flat) colour: vec3<f32>,
}

@vertex
fn vertex(in: Vertex) -> Fragment {
    var out: Fragment;
    let radii = max(in.sizes.xy * lens.measures.z, vec2(THINNEST));
    out.near = vec4((lens.pixels_from_world * vec4(in.near, 1.0)).xyz, radii.x);
    out.far = vec4((lens.pixels_from_world * vec4(in.far, 1.0)).xyz, radii.y);
    let span = out.far.xy - out.near.xy;
    let along = select(vec2(1.0, 0.0), normalize(span), length(span) > 1e-3);
    let reach = max(radii.x, radii.y) + 1.0;
    let end = select(out.near.xy, out.far.xy, in.corner.x > 0.0);
    out.pixel = end + reach * (in.corner.x * along + in.corner.y * vec2(-along.y, along.x));
    out.clip = vec4((out.pixel / lens.measures.xy - 0.5) * vec2(2.0, -2.0), 0.5, 1.0);
    let slot = u32(in.sizes.z);
    let width = textureDimensions(colours).x;
    out.colour = textureLoad(colours, vec2(slot % width, slot / width), 0).rgb;
    return out;
}

struct Shaded {
    @location(0) colour: vec4<f32>,
    @builtin(frag_depth) depth: f32,
}

@fragment
fn fragment(in: Fragment) -> Shaded {
    // Of the spheres along the axis, the one that reaches furthest past this pixel.
    let span = in.far - in.near;
    let extent = max(length(span.xy), 1e-3);
    let offset = in.pixel - in.near.xy;
    let along = dot(offset, span.xy) / extent;
    let across = abs(offset.x * span.y - offset.y * span.x) / extent;
    let slope = span.w / extent;
    let share = (along + across * slope / sqrt(max(1.0 - slope * slope, 1e-8))) / extent;
    let sphere = in.near + span * select(clamp(share, 0.0, 1.0), step(0.0, slope), abs(slope) >= 1.0);

    let outward = in.pixel - sphere.xy;
    let cover = clamp(sphere.w - length(outward) + 0.5, 0.0, 1.0);
    if cover == 0.0 {
        discard;
    }
    // Where the axis comes towards the viewer, a sphere further along it is in front.
    let height = sqrt(max(sphere.w * sphere.w - across * across, 0.0));
    let ahead = height * span.z / max(length(span.xyz), 1e-3) / extent;
    var front = in.near + span * clamp(share + ahead, 0.0, 1.0);
    if abs(slope) >= 1.0 || distance(in.pixel, front.xy) > front.w {
        front = sphere;
    }
    let flat_normal = (in.pixel - front.xy) / max(front.w, distance(in.pixel, front.xy));
    let normal = vec3(flat_normal, sqrt(max(1.0 - dot(flat_normal, flat_normal), 0.0)));
    // Thin branches stay unshaded, so that their colour can be read against the legend.
    let lit = 0.3 + 0.75 * max(dot(normal, normalize(vec3(-0.3, -0.4, 0.9))), 0.0);
    let light = mix(1.0, lit, smoothstep(1.0, 4.0, sphere.w));
    let depth = 0.5 + (front.z + normal.z * front.w) / lens.measures.w;
    return Shaded(vec4(in.colour * light, cover), clamp(depth, 0.0, 1.0));
}
