//! Drawing all cells with one mesh, which never changes, and a texture of their colours.
//!
//! The shader projects and shades for itself, and Bevy's 2D pass has a depth buffer. So the viewer
//! needs no PBR renderer, which would be the slowest part of Bevy to build.

use bevy::asset::{RenderAssetUsages, uuid_handle};
use bevy::camera::visibility::NoFrustumCulling;
use bevy::core_pipeline::tonemapping::Tonemapping;
use bevy::mesh::{Indices, MeshVertexBufferLayoutRef, PrimitiveTopology};
use bevy::prelude::*;
use bevy::render::render_resource::{
    AsBindGroup, RenderPipelineDescriptor, SpecializedMeshPipelineError,
};
use bevy::shader::ShaderRef;
use bevy::sprite_render::{Material2d, Material2dKey, Material2dPlugin};

use super::camera::Orbit;
use super::canvas::image;
use super::colours::Colouring;
use super::stage::{Cone, Stage, bounds};
use super::ui::{BACKGROUND, Ui};

const SHADER: Handle<Shader> = uuid_handle!("6f0b1c52-8a57-4d0e-9c31-2b7e5d94a6c8");
const TEXTURE_WIDTH: usize = 1024;

/// As `cones.wgsl` declares it.
#[derive(Asset, TypePath, AsBindGroup, Clone, Default)]
pub struct Cones {
    #[uniform(0)]
    pixels_from_world: Mat4,
    #[uniform(0)]
    measures: Vec4,
    #[texture(1)]
    colours: Handle<Image>,
}

impl Material2d for Cones {
    fn vertex_shader() -> ShaderRef {
        SHADER.into()
    }

    fn fragment_shader() -> ShaderRef {
        SHADER.into()
    }

    fn specialize(
        descriptor: &mut RenderPipelineDescriptor,
        _: &MeshVertexBufferLayoutRef,
        _: Material2dKey<Self>,
    ) -> Result<(), SpecializedMeshPipelineError> {
        // Smooth edges without sorting.
        descriptor.multisample.alpha_to_coverage_enabled = descriptor.multisample.count > 1;
        Ok(())
    }
}

#[derive(Resource)]
pub struct Drawing {
    material: Handle<Cones>,
    mesh: Option<Entity>,
    bounds: [Vec3; 2],
}

pub fn plugin(app: &mut App) {
    app.add_plugins(Material2dPlugin::<Cones>::default()).insert_resource(ClearColor(BACKGROUND));
    let world = app.world_mut();
    let shader = Shader::from_wgsl(include_str!("cones.wgsl"), "cones.wgsl");
    let inserted = world.resource_mut::<Assets<Shader>>().insert(&SHADER, shader);
    inserted.expect("an asset with a UUID can always be inserted");
    let colours = world.resource_mut::<Assets<Image>>().add(Image::default());
    let material = world.resource_mut::<Assets<Cones>>().add(Cones { colours, ..default() });
    world.insert_resource(Drawing { material, mesh: None, bounds: default() });
    app.add_systems(Startup, |mut commands: Commands| {
        commands.spawn((Camera2d, Tonemapping::None));
    });
}

fn mesh(cones: &[Cone]) -> Mesh {
    fn fourfold<T: Copy>(cones: &[Cone], value: impl Fn(&Cone) -> T) -> Vec<T> {
        cones.iter().flat_map(|cone| [value(cone); 4]).collect()
    }
    let corners = [[-1.0_f32, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]].repeat(cones.len());
    let quads = (0..cones.len() as u32).flat_map(|k| [0, 1, 2, 0, 2, 3].map(|at| 4 * k + at));
    let sizes = fourfold(cones, |cone| [cone.radii[0], cone.radii[1], cone.slot as f32, 0.0]);
    // The pipeline knows only the usual attributes, so they are lent out.
    Mesh::new(PrimitiveTopology::TriangleList, RenderAssetUsages::default())
        .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, fourfold(cones, |cone| cone.ends[0]))
        .with_inserted_attribute(Mesh::ATTRIBUTE_NORMAL, fourfold(cones, |cone| cone.ends[1]))
        .with_inserted_attribute(Mesh::ATTRIBUTE_UV_0, corners)
        .with_inserted_attribute(Mesh::ATTRIBUTE_COLOR, sizes)
        .with_inserted_indices(Indices::U32(quads.collect()))
}

pub fn update(
    (stage, orbit, colouring, ui): (Res<Stage>, Res<Orbit>, Res<Colouring>, Res<Ui>),
    mut drawing: ResMut<Drawing>,
    mut meshes: ResMut<Assets<Mesh>>,
    mut images: ResMut<Assets<Image>>,
    mut materials: ResMut<Assets<Cones>>,
    mut commands: Commands,
) {
    if stage.is_changed() {
        drawing.mesh.take().into_iter().for_each(|old| commands.entity(old).despawn());
        drawing.bounds = bounds(&stage.cones);
        if !stage.cones.is_empty() {
            let (mesh, material) = (meshes.add(mesh(&stage.cones)), drawing.material.clone());
            let parts = (Mesh2d(mesh), MeshMaterial2d(material), NoFrustumCulling);
            drawing.mesh = Some(commands.spawn(parts).id());
        }
    }
    let Some(mut material) = materials.get_mut(&drawing.material) else { return };
    let rows = colouring.colours.len().div_ceil(TEXTURE_WIDTH).max(1);
    let mut texels = colouring.colours.clone();
    texels.resize(rows * TEXTURE_WIDTH, [0; 4]);
    if let Some(mut texture) = images.get_mut(&material.colours) {
        *texture = image(texels, UVec2::new(TEXTURE_WIDTH as u32, rows as u32));
    }
    let ([low, high], matrix) = (drawing.bounds, orbit.matrix());
    let reach =
        low.distance(high) * orbit.scale + matrix.transform_point3(low.midpoint(high)).z.abs();
    // The shader smooths edges over one of the screen's own pixels.
    material.pixels_from_world = Mat4::from_scale(Vec3::splat(ui.density)) * matrix;
    material.measures = ui.size.extend(orbit.scale).extend(2.0 * reach + 10.0) * ui.density;
}
